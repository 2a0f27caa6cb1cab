"""Admissions that follow the rates of the run so far."""

from pathlib import Path

import numpy as np
import pytest

from harvest_baselines.agents import load_agent
from harvest_baselines.agents.lookahead_record import StoredSteering
from harvest_baselines.lookahead.kernels.outcome import OVERFLOW_COST
from harvest_baselines.lookahead.kernels.search import MOST_STEERING
from harvest_baselines.lookahead.value import Steering
from harvest_gym import Codec, InputError, evaluate

SMALL = "HarvestNet-Small-v0"
FIXTURES = Path(__file__).parents[2] / "fixtures"
PLAIN = load_agent(FIXTURES / "agent-v2.json")


def steered(rates, strength=(0.5, 0.5, 0.5)):
    return PLAIN.replace(
        steering=StoredSteering.of(Steering(np.array(rates, float), np.array(strength, float)))
    )


@pytest.mark.parametrize(
    ("seen", "shares"),
    [
        ((0.7, 0.7, 1.4), (0, 0, 0)),
        ((0.2, 0.2, 0.9), (0, 0, 0)),
        ((0.64, 0.7, 1.4), (0.02, -0.01, -0.01)),
        ((0.7, 1.3, 1.4), (0.08, -0.08, 0.08)),
    ],
    ids=["on course", "all behind", "one behind", "one far ahead"],
)
def test_a_slope_rises_with_how_far_its_flow_is_behind_the_others(seen, shares):
    codec, physical = Codec(SMALL), np.zeros(Codec(SMALL).observation_size)
    physical[codec.observation_parts["rates"]] = seen
    policy = steered((0.7, 0.7, 1.4)).policy(codec)
    policy.predict(np.tile(physical / codec.scales.observation_unit, (16, 1)))
    slopes = policy._memory()[0].admission_slope[0, :, 0]
    assert slopes / PLAIN.payoff.admission_slope.values() - 1 == pytest.approx(shares, abs=1e-6)


def test_rates_move_towards_those_that_are_steered_for():
    before = evaluate(PLAIN.policy(SMALL), SMALL, 3000, 16).rates
    shift = np.array([0.1, -0.1, 0])
    after = evaluate(steered(before + shift).policy(SMALL), SMALL, 3000, 16).rates
    assert after[0] - before[0] > 0.02 < before[1] - after[1]


def test_the_sample_with_steering_still_plays_well():
    agent = load_agent(FIXTURES / "agent-v2-steering.json")
    assert agent.steering.rates.values() == pytest.approx([0.7, 0.7, 1.4], abs=0.15)
    assert evaluate(agent.policy(SMALL), SMALL, 2000, 4).utility > 1.9


def test_it_never_makes_dropping_pay():
    assert 1 + MOST_STEERING < OVERFLOW_COST


def test_it_survives_saving_and_leaves_other_files_as_they_were(tmp_path):
    agent = steered((0.7, 0.7, 1.4))
    agent.save(tmp_path / "agent.json")
    assert load_agent(tmp_path / "agent.json") == agent
    assert agent.digest != PLAIN.digest
    assert "steering" not in PLAIN.model_dump_json()


def test_it_needs_one_number_for_each_flow_and_none_negative():
    with pytest.raises(InputError, match=r"steering\.rates"):
        steered((1, 1))
    with pytest.raises(InputError, match=r"steering\.strength.*negative"):
        steered((1, 1, 1), (1, -1, 1))
