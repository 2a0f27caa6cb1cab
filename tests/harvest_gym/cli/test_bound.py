import json
import math

import pytest

from harvest_gym.bounds import hindsight_bound, programme
from harvest_gym.cli.main import main
from harvest_gym.scenario import Trace, scenario_to_toml
from tests.harvest_gym.bounds.cases import single_link


@pytest.fixture
def report(capsys):
    def run(*arguments):
        assert main(["bound", "--json", *arguments]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def saved(scenario, folder):
    path = folder / "link.toml"
    path.write_text(scenario_to_toml(scenario))
    return str(path)


def test_the_default_network(report):
    bounds = report()
    assert bounds["average"] == pytest.approx(2.035522, abs=1e-6)
    assert bounds["battery"] == pytest.approx(2.0316, abs=1e-4)
    assert bounds["rates"]["average"] == pytest.approx([0.75, 0.75, 1.5], abs=1e-4)
    assert bounds["relaxations"]["average"] is None
    assert (bounds["exact"], bounds["hindsight"]) == (None, None)
    assert set(bounds["unavailable"]) == {"exact", "hindsight"}


def test_hardware_options(report):
    assert report("--battery", "8")["battery"] == pytest.approx(1.8939, abs=1e-4)


def test_a_bound_that_does_not_apply_is_null_with_its_reason(report):
    bounds = report("--battery", "1e9")
    assert bounds["battery"] is None
    assert "too large" in bounds["unavailable"]["battery"]


def test_a_single_link_gets_its_exact_optimum(report, tmp_path):
    assert report("--scenario", saved(single_link(buffer_capacity=1), tmp_path))["exact"] == pytest.approx(
        math.log(2)
    )


def test_a_trace_gets_the_hindsight_bound_of_one_pass(report, tmp_path):
    scenario = single_link(harvest=Trace(values=[4, 0, 0, 0]), battery_capacity=1)
    bounds = report("--scenario", saved(scenario, tmp_path))
    assert bounds["run"] == {"seed": 0, "slots": 4}
    assert bounds["hindsight"] == pytest.approx(math.log(1.5))
    assert bounds["battery"] is None


def test_a_chosen_run(report):
    bounds = report("--slots", "100", "--seed", "3", "--periods", "10")
    assert bounds["hindsight"] == hindsight_bound("HarvestNet-v0", 3, 100, periods=10).utility


def test_guarantees_and_multipliers(report):
    bounds = report("--V", "100")
    assert bounds["guarantees"]["battery_bound"] == 204
    assert bounds["multipliers"]["queue"][2] == pytest.approx([40], abs=0.01)


def test_text(capsys):
    assert main(["bound", "--V", "100", "--slots", "50"]) == 0
    text = capsys.readouterr().out
    for expected in ("2.035522", "3 -> sink", "50 slots on seed 0", "only an upper bound", "22.44", "57.14"):
        assert expected in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--V", "0"], "V must"), (["--slots", "0"], "--slots"), (["--slots", str(10**12)], "too large")],
)
def test_bad_input(arguments, cause, capsys):
    assert main(["bound", "--json", *arguments]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err
    assert not printed.out


def test_a_solver_failure_prints_no_number(capsys, monkeypatch):
    monkeypatch.setattr(programme, "MAX_ROUNDS", 1)
    assert main(["bound"]) == 1
    printed = capsys.readouterr()
    assert "solver" in printed.err
    assert not printed.out


def test_an_episode_is_bounded_on_request(report, capsys, tmp_path):
    file = saved(single_link(harvest=Trace(values=[0]), initial_energy=10), tmp_path)
    result = report("--scenario", file, "--episode", "--slots", "20")
    assert (result["episode"], result["episode_slots"]) == (pytest.approx(math.log(2), rel=5e-3), 20)
    assert main(["bound", "--scenario", file, "--episode", "--slots", "20"]) == 0
    assert "the mean of episodes of 20 slots" in capsys.readouterr().out
