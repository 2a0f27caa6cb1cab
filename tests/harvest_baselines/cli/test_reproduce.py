import json
from pathlib import Path

import pytest

from harvest_baselines import MESA
from harvest_gym import Codec, evaluate, load_scenario
from harvest_gym.cli.main import main

SAMPLE = json.loads((Path(__file__).parents[2] / "fixtures" / "reproduction-v1.json").read_text())
SLOTS, SEEDS = 10_000, 8


def layout(value):
    if isinstance(value, dict):
        return {key: layout(item) for key, item in value.items()}
    return [layout(value[0])] if isinstance(value, list) else None


def test_measures_judges_and_draws(tmp_path, capsys):
    assert main(["reproduce", "--slots", str(SLOTS), "--seeds", str(SEEDS), "--out", str(tmp_path)]) == 0
    printed, document = capsys.readouterr(), json.loads((tmp_path / "reproduction.json").read_text())
    assert "warning" not in printed.err
    assert "because the runs are short" in printed.err
    assert (document["version"], layout(document)) == (SAMPLE["version"], layout(SAMPLE))
    for name in ("esa", "sample-paths", "mesa", "mesa-drops"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")

    claims = {claim["key"]: claim for claim in document["claims"]}
    for claim in claims.values():
        [line] = [line for line in printed.out.splitlines() if claim["claim"] in line]
        assert claim["switch"]["measured"] in line
        assert line.count("FAILS") == 2 - claim["switch"]["holds"] - claim["stay"]["holds"]
    for key in ("constants", "optimum", "bounds", "attraction", "burst", "initial_energy", "mesa_virtual"):
        assert claims[key]["switch"]["holds"], key
    assert not claims["mesa_drops"]["switch"]["holds"]

    cause = document["cause"]
    assert cause["multiplier_ranges"]["paper"]["5"] == pytest.approx([0, 0.4], abs=0.005)
    paper, unique, sharp = (rows[-1]["battery_spread"] for rows in cause["networks"].values())
    assert paper > 3 * unique > 3 * sharp

    # Watching a run from inside leaves it the run that `evaluate` makes.
    scenario = load_scenario("HarvestNet-v0")
    codec = Codec(scenario.with_hardware(*MESA.hardware_needed(scenario, 500)), "full")
    plain = evaluate(MESA(codec, 500), codec, SLOTS, SEEDS)
    assert cause["treatments"]["none"]["dropped"] == [run.dropped for run in plain.per_seed]


@pytest.mark.parametrize("options", [["--slots", "10"], ["--seeds", "1"], ["--seeds", str(10**11)]])
def test_too_little_to_judge_or_too_much_is_refused(options, tmp_path, capsys):
    assert main(["reproduce", *options, "--out", str(tmp_path / "out")]) == 2
    assert options[0] in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
