import dataclasses

import numpy as np
import pytest

from harvest_baselines.tuned import AdjustedParameters, Tuned
from harvest_baselines.tuned.trials import Trials
from harvest_gym import Codec, evaluate, load_scenario
from harvest_gym.evaluation import FIRST_PRIVATE_SEED
from harvest_gym.scenario import IID, Markov, Trace
from tests.harvest_baselines.test_predict import assert_whole_runs_equal_stepping
from tests.random_scenarios import scenario_with_effects

SMALL = load_scenario("HarvestNet-Small-v0")
BY_HAND = AdjustedParameters(V=48, gamma=0, theta=12, energy_price=1.5, pull=2, reserve=0.1, optimism=0.2)


def utility(policy, slots=2000):
    return evaluate(policy, policy.codec, slots, 16, threads=1).utility


def test_expiring_data_needs_the_adjusted_rule():
    bursts = IID(values=[0, 2], probabilities=[0.8, 0.2])
    scenario = load_scenario("HarvestNet-Outage-v0").replace(
        data_lifetime=8,
        arrivals=bursts,
        channel=Markov(values=[0.5, 2], transitions=[[0.7, 0.3], [0.3, 0.7]]),
    )
    found = Tuned(scenario, effort=0.1, slots=2000)
    assert utility(found) > 1.5 * utility(Tuned(scenario, dataclasses.replace(found.parameters, pull=0)))


def test_the_reserve_is_spent_on_idling_alone():
    scenario = SMALL.replace(harvest=Trace(values=[3] * 10 + [0] * 10), idle_energy=0.5, initial_energy=8)
    downtimes = [
        evaluate(
            Tuned(scenario, dataclasses.replace(BY_HAND, theta=4, reserve=share)), scenario, 500, 2
        ).downtime
        for share in (0, 0.35)
    ]
    assert downtimes[0] > downtimes[1] == 0


def test_a_trial_of_an_episode_is_scored_as_the_episode_is():
    codec = Codec(SMALL.replace(utility_window=3, idle_energy=0.25))
    scores = Trials(codec, 16, seed=0, episode=50).scores([BY_HAND] * 16, 50)
    assert scores[0] == evaluate(Tuned(codec, BY_HAND), codec, 50, [FIRST_PRIVATE_SEED]).utility > 0


def test_a_longer_run_is_estimated_with_its_windows():
    codec = Codec(SMALL.replace(utility_window=1))
    estimate = Trials(codec, 16, seed=0).scores([BY_HAND] * 16, 20_000)[0]
    assert estimate == pytest.approx(utility(Tuned(codec, BY_HAND), 5000), rel=0.02)
    assert estimate < 0.98 * utility(Tuned(SMALL, BY_HAND))


@pytest.mark.kernels
def test_whole_runs_equal_stepping():
    codecs = [
        Codec(scenario_with_effects(seed), ["default", "discrete"][seed % 3 == 0]) for seed in range(0, 24, 2)
    ]
    results = [
        assert_whole_runs_equal_stepping(lambda codec: Tuned(codec, BY_HAND), codec, 60, 2)
        for codec in codecs
    ]
    assert np.count_nonzero([result.delivered for result in results]) >= 6
