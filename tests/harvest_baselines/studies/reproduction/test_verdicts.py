"""Verdicts on a stored full-length measurement, and on copies with one value changed."""

import functools
import json
import operator
from pathlib import Path

import pytest

from harvest_baselines.studies.reproduction.cause import judge_explanations
from harvest_baselines.studies.reproduction.claims import CLAIMS, judge_claims
from harvest_baselines.studies.reproduction.paper_networks import paper_network
from harvest_gym import load_scenario

SAMPLE = Path(__file__).parents[3] / "fixtures" / "reproduction-v1.json"
TURNS_A_CLAIM = {
    "constants": (("constants", "d_max"), 3),
    "optimum": (("theory", "optimum"), 2.05),
    "esa_utility": (("esa", -1, "utility"), 1.9),
    "esa_backlog": (("esa", -1, "mean_backlog"), 600),
    "esa_energy": (("esa", -1, "mean_energy"), 9000),
    "bounds": (("esa", 0, "peak_queue"), 23.5),
    "attraction": (("paths", "empty", "batteries", "settled_mean", 3), 100),
    "burst": (("paths", "empty", "queues", "early_peak", 0), 64),
    "initial_energy": (("paths", "charged", "queues", "early_peak", 0), 80),
    "mesa_drops": (("mesa", -1, "median_dropped"), 5),
    "mesa_admitted": (("mesa", -1, "admitted_utility"), 1.9),
    "mesa_delivered": (("mesa", -1, "utility"), 2.03),
    "mesa_actual": (("mesa", -1, "mean_backlog"), 1200),
    "mesa_virtual": (("mesa", -1, "virtual_energy"), 2000),
    "mesa_like_esa": (("mesa", 0, "virtual_backlog"), 100),
}
TURNS_AN_EXPLANATION = {
    "phase_one": (("treatments", "longer_phase_one", "median_dropped"), 0),
    "flat_dual": (("multiplier_ranges", "paper", "5"), [0.2, 0.2]),
    "wandering": (("treatments", "none", "time_outside"), 0),
    "window": (("treatments", "window_times_4", "median_dropped"), 9000),
    "unique": (("multiplier_ranges", "unique", "5"), [0, 0.4]),
    "sharp": (("networks", "sharp", -1, "battery_spread"), 50),
    "start_up": (("networks", "unique", -1, "median_late_drops"), 7),
    "keep": (("treatments", "keep", "median_dropped"), 9000),
}


@pytest.fixture
def document():
    return json.loads(SAMPLE.read_text())


def change(table, place, value):
    functools.reduce(operator.getitem, place[:-1], table)[place[-1]] = value


def test_the_stored_verdicts_follow_from_the_stored_values(document):
    claims, explanations = judge_claims(document), judge_explanations(document)
    assert (claims, explanations) == (document["claims"], document["explanations"])
    for reading in ("switch", "stay"):
        assert [each["key"] for each in claims if not each[reading]["holds"]] == [
            "mesa_drops",
            "mesa_delivered",
        ]
    assert [each["key"] for each in explanations if not each["holds"]] == ["phase_one"]


@pytest.mark.parametrize("number", range(len(CLAIMS)), ids=[claim.key for claim in CLAIMS])
def test_each_claim_can_go_the_other_way(document, number):
    before = document["claims"][number]
    change(document["readings"]["stay"], *TURNS_A_CLAIM[before["key"]])
    after = judge_claims(document)[number]
    assert after["stay"]["holds"] != before["stay"]["holds"]
    assert after["switch"] == before["switch"]


@pytest.mark.parametrize("number", range(len(TURNS_AN_EXPLANATION)), ids=list(TURNS_AN_EXPLANATION))
def test_each_explanation_can_go_the_other_way(document, number):
    before = document["explanations"][number]
    change(document["cause"], *TURNS_AN_EXPLANATION[before["key"]])
    assert judge_explanations(document)[number]["holds"] != before["holds"]


def test_a_burst_that_never_happened_is_not_mitigated(document):
    for paths in document["readings"]["stay"]["paths"].values():
        paths["queues"]["early_peak"][0] = 0
    assert not any(
        each["stay"]["holds"] for each in judge_claims(document) if each["key"] == "initial_energy"
    )


def test_the_two_readings():
    assert paper_network("switch").fingerprint() == load_scenario("HarvestNet-v0").fingerprint()
    staying = paper_network("stay")
    for chain in (staying.channel, staying.harvest):
        assert chain.transition_matrix().diagonal() == pytest.approx(0.3)
