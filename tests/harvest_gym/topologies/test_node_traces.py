from pathlib import Path

import numpy as np
import pytest

from harvest_gym.cli.main import main
from harvest_gym.scenario import load_scenario
from tests.sunny_files import HOUR, START, hourly, sun

SHADE = {"1": 1, "2": 0.5, "3": 0.25}


@pytest.fixture
def new(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("links.txt").write_text("1 0\n2 1\n3 1\n4 0\n")

    def new(text, *arguments, status=0):
        Path("light.csv").write_text(text)
        assert main(["new", "--trace", "light.csv", "--slot-seconds", "3600", *arguments]) == status
        printed = capsys.readouterr()
        Path("net.toml").write_text(printed.out)
        return printed.err

    return new


def harvests():
    scenario = load_scenario("net.toml")
    return {name: scenario.node_value(name, "harvest").replay(3600, 1).values for name in "1234"}


@pytest.mark.filterwarnings("always::harvest_gym.errors.HarvestWarning")
@pytest.mark.parametrize("network", [["--links", "links.txt", "--sink", "0"], ["HarvestNet-v0"]])
def test_each_node_gets_its_series_on_one_clock_and_one_panel(new, network):
    # Node 2 begins late, and node 3 is out for more than a day.
    rows = [
        f"{START + hour * HOUR},{name},{share * sun(hour % 24)}\n"
        for hour in range(96)
        for name, share in SHADE.items()
        if not (name == "2" and hour < 9) and not (name == "3" and 30 <= hour < 60)
    ]
    notes = new("time,mote,GHI\n" + "".join(rows), *network, "--where", "mote={node}")
    assert "'4'" in notes
    assert "get that of '2'" in notes
    with pytest.warns(UserWarning, match="filled"):
        own = harvests()
    day = np.array([sun(hour % 24) for hour in range(96)])
    for name, share in (SHADE | {"4": 0.5}).items():
        assert own[name] == pytest.approx(2 * share * day / day.mean(), rel=0.05)


def test_a_column_for_each_node_is_found_by_name_alone(new):
    text = hourly(
        "time,GHI 3,GHI 2,GHI 1,GHI 4", lambda time, value: f"{time},{value / 4},{value / 2},{value},{value}"
    )
    assert not new(text, "--links", "links.txt", "--sink", "0", "--column", "GHI {node}")
    assert [own.mean() for own in harvests().values()] == pytest.approx([1, 0.5, 0.25, 1], rel=0.05)
    assert "no node has a series" in new(text, "--links", "links.txt", "--column", "{node}", status=2)
