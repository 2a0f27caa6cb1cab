import dataclasses
import json
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

from harvest_gym.cli.main import main
from harvest_gym.cli.trace_options import ReadingFlags
from harvest_gym.readers.traces.options import ReadingOptions
from harvest_gym.registration import ENV_IDS
from harvest_gym.scenario import Trace, load_scenario, scenario_to_toml

pytestmark = pytest.mark.filterwarnings("ignore:.*negative readings")

INTEL = Path(__file__).parents[4] / "shared" / "data"
FILES = {
    "nodes.txt": "1 0 0\n2 0.1 0\n3 0.4 0\n4 9 9\n",
    "links.txt": "1 0 0.9\n0 1 0.9\n2 1 0.5\n2 0 0.49\n",
    "sun.csv": "time,GHI\n" + "".join(f"{hour:02}:00,{400 * (6 <= hour < 18) - 1}\n" for hour in range(24)),
    "lux.csv": "time,lux\n00:00,100\n00:10,300\n",
}


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.fixture
def new(capsys):
    def new(*arguments):
        assert main(["new", *map(str, arguments)]) == 0
        printed = capsys.readouterr()
        Path("elsewhere").mkdir(exist_ok=True)
        Path("elsewhere/net.toml").write_text(printed.out, encoding="utf-8")
        return load_scenario("elsewhere/net.toml"), printed.err

    return new


def scales(scenario):
    return {(link.sender, link.receiver): link.channel_scale for link in scenario.links}


def mean_harvest(scenario):
    return scenario.harvest.replay(scenario.slot_seconds, scenario.joules_per_unit).values.mean()


@pytest.mark.parametrize("env", ENV_IDS)
def test_an_id_prints_its_scenario(new, env):
    assert new(env)[0].fingerprint() == load_scenario(env).fingerprint()


def test_an_id_takes_other_hardware_and_a_trace(new):
    scenario, _ = new("--env", "HarvestNet-v0", "--battery", 9, "--trace", "lux.csv")
    assert (scenario.battery_capacity, scenario.buffer_capacity) == (9, 103)
    assert mean_harvest(scenario) == pytest.approx(1, rel=0.05)


def test_another_site_or_other_days_keep_the_rest_of_a_scenario(new):
    solar = load_scenario("HarvestNet-Solar-v0")
    for key, value in (("site", "sand-point"), ("days", "test")):
        changed, _ = new("HarvestNet-Solar-v0", f"--{key}", value)
        assert changed.fingerprint() == solar.with_weather(**{key: value}).fingerprint()


def test_a_new_trace_keeps_the_units_of_a_scenario_file(new):
    assert main(["new", "HarvestNet-Solar-v0", "--out", "mine.toml"]) == 0
    scenario, _ = new("--scenario", "mine.toml", "--trace", "sun.csv")
    assert (scenario.slot_seconds, scenario.joules_per_unit) == (600, 40)
    assert mean_harvest(scenario) == pytest.approx(1, rel=0.05)


def test_json_holds_the_text_and_the_file(capsys):
    assert main(["new", "--out", "net.toml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"toml": Path("net.toml").read_text(), "file": "net.toml"}


def test_positions_link_nodes_in_range(new):
    scenario, notes = new("--positions", "nodes.txt", "--range", 0.3, "--sink", 1)
    assert set(scales(scenario)) == {("2", "1"), ("2", "3"), ("3", "2")}
    assert [flow.source for flow in scenario.flows] == ["2", "3"]
    assert "cannot send to the sink '1': '4'" in notes


def test_links_keep_their_probability_and_none_leaves_the_sink(new):
    scenario, notes = new("--links", "links.txt", "--source", 2, "--source", 2)
    assert scales(scenario) == {("1", "0"): 0.9, ("2", "1"): 0.5}
    assert [flow.source for flow in scenario.flows] == ["2"]
    assert "took node '0' as the sink" in notes
    assert len(new("--links", "links.txt", "--two-way", "--min-probability", 0)[0].links) == 4


def test_graphml_edges_without_direction_go_both_ways(new):
    nx.write_graphml(nx.Graph([("a", "b", {"prr": 0.8}), ("b", "sink")]), "net.graphml")
    assert scales(new("--graphml", "net.graphml")[0]) == {("a", "b"): 0.8, ("b", "a"): 0.8, ("b", "sink"): 1}


def test_the_default_panel_yields_one_unit_a_slot_and_a_given_one_is_kept(new):
    assert mean_harvest(new("--links", "links.txt", "--trace", "sun.csv")[0]) == pytest.approx(1, rel=0.05)
    scenario, notes = new("--trace", "sun.csv", "--panel-area", 1, "--efficiency", 0.1, "--slot-seconds", 10)
    assert mean_harvest(scenario) == pytest.approx(199.5)
    assert "hardly matter" in notes


def test_out_never_overwrites(capsys):
    assert main(["new", "--out", "folder"]) == 0
    Path("folder/scenario.toml").write_text("mine")
    assert main(["new", "--out", "folder/scenario.toml"]) == 2
    assert Path("folder/scenario.toml").read_text() == "mine"
    assert "already exists" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("HarvestNet-v9", "did you mean"),
        ("--positions nodes.txt", "--positions with --range"),
        ("--positions nodes.txt --range 0.01", "no two nodes are within"),
        ("--positions nodes.txt --range nan", "Must be positive"),
        ("--links links.txt --sink 7", "unknown node '7'"),
        ("--links links.txt --min-probability 1", "reaches --min-probability"),
        ("--links none.txt", "none.txt: No such file"),
        ("HarvestNet-v0 --links links.txt", "not both"),
        ("--panel-area 1", "--panel-area needs --trace"),
    ],
)
def test_bad_input_exits_2_with_the_cause(capsys, arguments, cause):
    assert main(["new", *arguments.split()]) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert cause in printed.err


def test_trace_reports_how_a_file_is_read(capsys):
    assert main(["trace", "sun.csv", "--column", "2", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    expected = {"column": "GHI", "rows": 24, "missing": 0, "step_seconds": 3600, "mean": 199.5}
    assert {key: report[key] for key in expected} == expected
    assert main(["trace", "sun.csv", "--missing", "-1"]) == 0
    assert "12 missing values in 24 rows" in capsys.readouterr().out


@pytest.mark.skipif(not INTEL.is_dir(), reason="third-party samples are not distributed")
def test_the_intel_lab(new):
    scenario, notes = new("--links", INTEL / "intel_connectivity.txt", "--sink", 0)
    assert (len(scenario.nodes), len(scenario.links)) == (54, 220)
    assert max(Counter(link.receiver for link in scenario.links).values()) == 33
    assert "cannot send to the sink '0': '5'" in notes
    assert "1 incomplete row" in notes
    assert len(new("--positions", INTEL / "intel_mote_locs.txt", "--range", 8, "--sink", 1)[0].nodes) == 54


def test_a_scenario_file_keeps_its_name(new):
    Path("mine.toml").write_text(scenario_to_toml(load_scenario("HarvestNet-v0").replace(name="orchard")))
    assert new("--scenario", "mine.toml", "--battery", 9, "--trace", "lux.csv")[0].name == "orchard"
    assert new("HarvestNet-v0", "--battery", 9)[0].name == "net"


def test_a_trace_without_times_is_not_taken_silently(new):
    Path("bare.txt").write_text("1\n3\n2\n")
    assert "each row is one slot" in new("--trace", "bare.txt")[1]


def test_every_reading_option_is_a_flag_and_a_key(new):
    options = {field.name for field in dataclasses.fields(ReadingOptions)}
    assert options == {field.name for field in dataclasses.fields(ReadingFlags)} <= Trace.model_fields.keys()
    flags = "--no-running-total --unit mW --stamps end --latitude -33 --longitude 151 --utc-offset 10"
    trace = new("--trace", "lux.csv", *flags.split())[0].harvest
    assert (trace.running_total, trace.readings.place[:3]) == (False, (-33, 151, 10))
    assert trace.readings.values.tolist() == [0.1, 0.3]
