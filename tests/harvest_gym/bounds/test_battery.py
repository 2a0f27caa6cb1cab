import math

import pytest

from harvest_baselines import Greedy
from harvest_gym import evaluate
from harvest_gym.bounds import BoundUnavailableError, SolverError, average_bound, battery_bound, decisions
from harvest_gym.errors import InputError
from harvest_gym.scenario import IID, Constant, Trace, load_scenario
from tests.harvest_gym.bounds.cases import GOOD_OR_BAD, network, random_scenario, single_link

PAPER = load_scenario("HarvestNet-v0")
REFERENCE = {2: 1.5395, 4: 1.7560, 8: 1.8939, 16: 1.9685, 32: 2.0052, 64: 2.0218, 204: 2.0316}


def at(battery):
    return battery_bound(PAPER.with_hardware(battery)).utility


@pytest.mark.parametrize(("battery", "utility"), REFERENCE.items())
def test_the_papers_network(battery, utility):
    assert at(battery) == pytest.approx(utility, abs=1e-4)


def test_it_rises_to_the_average_bound():
    assert at(0.5) == pytest.approx(0, abs=1e-8)
    assert at(204) < at(1000) < average_bound(PAPER).utility < at(1000) + 1e-3


def test_a_fraction_of_a_step_can_never_be_spent():
    assert at(84.8) == at(84) < at(85)


def test_the_step_need_not_be_one():
    tenths = PAPER.replace(
        power_levels=[0, 0.1],
        channel=PAPER.channel.replace(values=[10, 20]),
        harvest=PAPER.harvest.replace(values=[0, 0.4]),
        charging_efficiency=0.5,
        battery_capacity=0.7,
    )
    assert battery_bound(tenths).utility == pytest.approx(at(7), abs=1e-7)


def test_a_battery_of_one_unit_loses_the_rest_of_a_burst():
    bound = battery_bound(
        single_link(harvest=IID(values=[0, 5], probabilities=[0.8, 0.2]), battery_capacity=1)
    )
    assert bound.utility == pytest.approx(math.log(1 + 2 * 0.2))
    assert "Buffers are unlimited" in bound.relaxation


@pytest.mark.parametrize(("shared", "rate"), [("sky", 0.75), (None, 1)])
def test_a_chain_shared_by_channel_and_harvest(shared, rate):
    """The battery is full half of the time if good slots never refill it, and otherwise two thirds."""
    scenario = single_link(
        channel=IID(values=[0, 3], probabilities=[0.5, 0.5], shared=shared),
        harvest=IID(values=[1, 0], probabilities=[0.5, 0.5], shared=shared),
        battery_capacity=1,
    )
    assert battery_bound(scenario).rates == pytest.approx([rate], abs=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_it_lies_between_a_policy_and_the_average_bound(seed):
    scenario = random_scenario(seed, discrete=True)
    greedy = evaluate(Greedy(scenario), scenario, slots=20_000, seeds=4)
    bound = battery_bound(scenario).utility
    assert greedy.utility - 2 * greedy.utility_ci95 - 2e-3 <= bound <= average_bound(scenario).utility


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"harvest": Trace(values=[0, 1])}, "not traces"),
        ({"power_levels": "continuous", "max_link_power": 1}, "power is continuous"),
        ({"leakage": 0.01}, "batteries leak"),
        ({"harvest": Constant(value=math.pi)}, "node 'a' are not whole multiples"),
        ({"battery_capacity": 1e12}, "too large"),
    ],
)
def test_it_says_why_it_does_not_apply(keys, cause):
    with pytest.raises(BoundUnavailableError, match=cause) as caught:
        battery_bound(single_link(**keys))
    assert isinstance(caught.value, InputError)


@pytest.mark.parametrize("channel", [GOOD_OR_BAD, Constant(value=1)])
def test_a_node_with_too_many_links_is_refused(channel):
    star = " ".join(f"A{leaf}" for leaf in "abcdefghijklmnopqrstuvwxyz")
    with pytest.raises(BoundUnavailableError, match="too large"):
        battery_bound(network(star, "Aa", channel=channel))


def test_a_caller_can_lower_the_size_limit():
    size = 205 * (4 * 4 * (4 + 2) + 8 * (8 + 4))
    assert battery_bound(PAPER, max_size=size).utility == at(204)
    with pytest.raises(BoundUnavailableError, match="too large"):
        battery_bound(PAPER, max_size=size - 1)


def test_an_unfinished_policy_iteration_is_an_error(monkeypatch):
    monkeypatch.setattr(decisions, "MAX_IMPROVEMENTS", 1)
    with pytest.raises(SolverError, match="did not settle"):
        battery_bound(PAPER)
