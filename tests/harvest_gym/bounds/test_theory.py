import itertools

import numpy as np
import pytest

from harvest_baselines import ESA
from harvest_gym import evaluate
from harvest_gym.bounds import average_bound, esa_guarantees, optimal_multipliers
from harvest_gym.errors import InputError
from harvest_gym.scenario import IID, Constant, Trace
from tests.harvest_gym.bounds.cases import GOOD_OR_BAD, network, single_link

LINK = single_link(channel=GOOD_OR_BAD, harvest=IID(values=[0, 1], probabilities=[0.75, 0.25]))


def test_the_multipliers_minimise_the_dual_function_of_lemma_1():
    V, links = 100, [(0, 3), (1, 3), (2, 4), (3, 5), (3, 4), (4, 5)]
    multipliers = optimal_multipliers("HarvestNet-v0", V)
    queue, energy = multipliers.queue[:, 0], multipliers.energy
    rates = (V / queue[:3] - 1).clip(0, 3)
    dual = (V * np.log1p(rates) - queue[:3] * rates).sum() + energy[:5].sum()
    for (sender, receiver), channel in itertools.product(links, (1, 2)):
        dual += max(channel * (queue[sender] - queue[receiver]) - energy[sender], 0) / 2
    assert dual == pytest.approx(V * average_bound("HarvestNet-v0").utility, abs=1e-3)
    assert queue[:3] == pytest.approx([V / 1.75, V / 1.75, V / 2.5], abs=0.01)
    assert multipliers.relaxation is None


def test_one_link_in_closed_form():
    """The rate is 0.5, in good slots only, so a unit of energy is worth two packets. gamma is 5."""
    multipliers = optimal_multipliers(LINK, V=90)
    assert multipliers.queue[:, 0] == pytest.approx([60, 0], abs=0.01)
    assert multipliers.energy == pytest.approx([120, 0], abs=0.01)
    assert multipliers.queue_attraction[:, 0] == pytest.approx([60, 0], abs=0.01)
    assert multipliers.battery_attraction == pytest.approx([181 - 2 * (60 - 5), 0], abs=0.01)


@pytest.mark.parametrize("scenario", [LINK, "HarvestNet-v0"], ids=["link", "paper"])
def test_esa_stays_near_its_attraction_points_and_within_its_guarantees(scenario):
    result = evaluate(ESA(scenario, V=100), scenario, slots=100_000, seeds=2)
    multipliers, guarantees = optimal_multipliers(scenario, 100), esa_guarantees(scenario, 100)
    assert result.mean_backlog == pytest.approx(multipliers.queue_attraction.sum(), rel=0.06)
    assert result.mean_energy == pytest.approx(multipliers.battery_attraction.sum(), rel=0.06)
    assert result.peak_queue <= guarantees.queue_bound
    assert result.peak_energy <= guarantees.battery_bound


def test_the_guarantees_use_the_constants_of_the_appendices():
    guarantees = esa_guarantees("HarvestNet-v0", 100)
    assert (guarantees.gamma, guarantees.theta) == (7, 202)
    assert (guarantees.queue_bound, guarantees.battery_bound) == (103, 204)
    assert guarantees.B == 36 * (1.5 * 4 * 4 + 9) + 6 * (2 + 2) ** 2 / 2
    assert guarantees.B_tilde == guarantees.B + 36 * 7 * 2 * 2
    assert guarantees.utility_gap == 22.44
    assert "Markov" in guarantees.caveat


def test_the_drift_constant_counts_outgoing_links_too():
    star = network("ab ac ad", "ab", harvest=Constant(value=1))
    assert esa_guarantees(star, 10).B == 16 * (1.5 * 9 * 4 + 9) + 4 * (3 + 1) ** 2 / 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"battery_capacity": 100}, "hardware"),
        ({"buffer_capacity": 100}, "hardware"),
        ({"harvest": Trace(values=[0, 1])}, "traces"),
        ({"arrivals": GOOD_OR_BAD}, "arrivals"),
        ({"leakage": 0.01}, "leakage"),
        ({"reception_energy": 0.1}, "reception"),
        ({"interference": "sinr"}, "SINR"),
    ],
)
def test_a_broken_assumption_is_named(keys, cause):
    assert esa_guarantees(LINK, 100).caveat is None
    assert cause in esa_guarantees(LINK.replace(**keys), 100).caveat


@pytest.mark.parametrize("function", [esa_guarantees, optimal_multipliers])
@pytest.mark.parametrize("V", [0, -1, float("nan"), float("inf"), "100", True])
def test_V_must_be_a_positive_number(function, V):
    with pytest.raises(InputError, match="V must be"):
        function(LINK, V)
