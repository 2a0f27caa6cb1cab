import math
import warnings

import numpy as np
import pytest

from harvest_baselines import ESA, Greedy, Random
from harvest_gym import HarvestWarning, evaluate
from harvest_gym.bounds import BoundUnavailableError, average_bound, hindsight_bound
from harvest_gym.errors import InputError
from harvest_gym.registration import ENV_IDS
from harvest_gym.scenario import Constant, Trace, load_scenario
from tests import random_scenarios
from tests.harvest_gym.bounds.cases import network, random_scenario, single_link

SUN = Trace(values=[4, 0, 0, 0, 0, 0])
FADING = Trace(values=[9, 1, 2, 1, 3, 1])

BY_HAND = {
    "nothing is queued or stored in the first slot": (single_link(channel=FADING), 8),
    "four units go to the four best slots": (single_link(channel=FADING, harvest=SUN), 7),
    "the battery holds two": (single_link(channel=FADING, harvest=SUN, battery_capacity=2), 5),
    "half is lost in charging": (single_link(channel=FADING, harvest=SUN, charging_efficiency=0.5), 5),
    "initial energy": (single_link(channel=FADING, harvest=Constant(value=0), initial_energy=1), 3),
    "the buffer holds two": (single_link(channel=FADING, buffer_capacity=2), 7),
    "data arrives once": (single_link(channel=FADING, arrivals=SUN), 3),
    "each hop takes a slot": (network("ab bc cd", "ad"), 6),
    "half leaks in each slot": (single_link(harvest=Trace(values=[3, 0, 0, 0, 0, 0]), leakage=0.5), 4),
    "one link at a time": (network("ac bc", "ac bc", interference="node-exclusive"), 10),
    "the relay pays to receive": (
        network("ab bc", "ac", node={"b": {"harvest": SUN}}, reception_energy=0.5),
        4,
    ),
}


@pytest.mark.parametrize(("scenario", "packets"), BY_HAND.values(), ids=BY_HAND)
def test_six_slots_by_hand(scenario, packets):
    bound = hindsight_bound(scenario, seed=0, slots=6)
    assert 6 * sum(bound.rates) == pytest.approx(packets, abs=1e-5)
    assert bound.utility == pytest.approx(np.log1p(bound.rates).sum(), abs=1e-7)


def best_score(scenario, seed, slots):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HarvestWarning)
        policies = ESA(scenario), Greedy(scenario), Random(scenario)
    return max(evaluate(policy, scenario, slots=slots, seeds=[seed]).utility for policy in policies)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(
    "draw", [random_scenario, random_scenarios.random_scenario], ids=["small", "general"]
)
def test_no_policy_exceeds_it_on_random_scenarios(draw, seed):
    scenario = draw(seed)
    fine, coarse, ragged = (hindsight_bound(scenario, seed, 60, periods=n).utility for n in (60, 6, 7))
    assert best_score(scenario, seed, 60) <= min(fine, ragged) + 1e-8
    assert fine <= coarse * (1 + 1e-6) + 1e-8


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_no_policy_exceeds_it_on_any_id(env_id):
    scenario = load_scenario(env_id)
    assert 0 < best_score(scenario, 3, 2000) <= hindsight_bound(scenario, 3, 2000, periods=8).utility


@pytest.mark.parametrize("seed", range(3))
def test_it_meets_the_best_policy_on_the_same_seed(seed):
    """On one link with a steady channel nothing beats sending at once."""
    scenario = single_link(harvest=load_scenario("HarvestNet-v0").harvest, battery_capacity=3)
    greedy = evaluate(Greedy(scenario), scenario, slots=300, seeds=[seed]).utility
    assert hindsight_bound(scenario, seed, 300).utility == pytest.approx(greedy, abs=1e-7)


@pytest.mark.parametrize("env_id", ["HarvestNet-v0", "HarvestNet-Sinr-v0"])
def test_counting_a_channels_few_values_gives_the_bound_of_pricing_each_slot(env_id, monkeypatch):
    counted = hindsight_bound(env_id, 0, 1000, periods=7).utility
    monkeypatch.setattr("harvest_gym.bounds.hindsight.FEW_CHANNEL_VALUES", 0)
    assert counted == pytest.approx(hindsight_bound(env_id, 0, 1000, periods=7).utility, rel=1e-7)


def test_long_periods_still_see_a_battery_that_overflows_each_day():
    day = np.repeat([3.0, 0.0], [8 * 60, 16 * 60]).tolist()
    scenario, year = single_link(harvest=Trace(values=day), battery_capacity=120), 365 * 24 * 60
    bound = hindsight_bound(scenario, 0, year, periods=52)
    assert bound.rates == pytest.approx([2 * (8 * 60 + 119) / (24 * 60)], rel=0.03)
    assert evaluate(Greedy(scenario), scenario, slots=year, seeds=1).utility <= bound.utility
    assert average_bound(scenario).utility == pytest.approx(math.log(3))
    assert "10,108 at a time" in bound.relaxation


@pytest.mark.parametrize(
    "arguments", [{"seed": -1}, {"seed": None}, {"slots": 0}, {"slots": 2.5}, {"periods": 0}], ids=str
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        hindsight_bound("HarvestNet-v0", **{"seed": 0, "slots": 10} | arguments)


@pytest.mark.parametrize(("slots", "periods"), [(10**15, None), (10**6, 10**6)])
def test_too_large_is_refused_before_any_weather_is_drawn(slots, periods, monkeypatch):
    monkeypatch.delattr("harvest_gym.simulator.climate.sample_weather")
    with pytest.raises(BoundUnavailableError, match="too large"):
        hindsight_bound("HarvestNet-v0", 0, slots, periods=periods)
