import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from harvest_baselines import ESA, Greedy, Random
from harvest_gym import Codec, Evaluation, InfeasibleActionError, InputError, evaluate, record_history
from harvest_gym.evaluation import whole_runs
from harvest_gym.evaluation.whole_runs import RunGroup
from harvest_gym.support.json_text import to_json
from tests.random_scenarios import random_scenario

SMALL = "HarvestNet-Small-v0"


def always_on(observation):
    return np.ones((*observation.shape[:-1], 9))


def test_metrics_equal_those_of_a_plain_loop():
    env, slots = gym.make(SMALL), 300
    env.reset(seed=4)
    steps = [(env.step(np.ones(9)), env.unwrapped.state) for _ in range(slots)]
    total = {key: sum(outcome[4][key] for outcome, _ in steps) for key in steps[0][0][4]}
    run = evaluate(always_on, env, slots, seeds=[9, 4]).per_seed[1]
    assert run.utility == pytest.approx(sum(outcome[1] for outcome, _ in steps) / slots)
    for key in ("admitted", "delivered", "dropped", "energy_limited"):
        assert getattr(run, key) == pytest.approx(total[key])
    assert run.mean_backlog == pytest.approx(total["backlog"] / slots)
    assert run.mean_energy == pytest.approx(np.mean([state.energy.sum() for _, state in steps]))
    assert run.peak_queue == max(state.queues.max() for _, state in steps)
    assert run.peak_energy == max(state.energy.max() for _, state in steps)


def test_delay_is_one_slot_a_hop_when_nothing_waits():
    steady = {"kind": "constant", "value": 2}
    codec = Codec(Codec(SMALL).scenario.replace(channel=steady, harvest=steady))
    trickle = codec.action(admission=[0, 0, 1], power=1)
    assert evaluate(lambda _: trickle, codec, 2000, seeds=1).mean_delay == pytest.approx(2, abs=0.01)


def test_powering_every_link_gives_the_known_utility_and_students_interval():
    result = evaluate(always_on, SMALL, slots=10_000, seeds=16)
    assert result.utility == pytest.approx(1.61, abs=0.015)
    utilities = [run.utility for run in result.per_seed]
    low, high = stats.ttest_1samp(utilities, 0).confidence_interval()
    assert result.utility_ci95 == pytest.approx((high - low) / 2)


def test_the_paired_difference_is_students_too():
    better, worse = evaluate(Greedy(SMALL), SMALL, 500, 6), evaluate(Random(SMALL), SMALL, 500, 6)
    test = stats.ttest_rel(*([run.utility for run in side.per_seed] for side in (better, worse)))
    mean, half_width = better.advantage_over(worse)
    assert (mean - half_width, mean + half_width) == pytest.approx(tuple(test.confidence_interval()))
    with pytest.raises(InputError, match="same seeds"):
        better.advantage_over(evaluate(Greedy(SMALL), SMALL, 500, 5))


class OneAtATime:
    def predict(self, observation):
        assert observation.shape == (27,)
        return np.ones(9), None


class Recurrent:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        assert episode_start.all() == (state is None)
        return always_on(observation), 1


@pytest.mark.parametrize("policy", [OneAtATime(), Recurrent(), lambda _: [1] * 9])
def test_every_form_of_policy_meets_the_same_weather(policy):
    assert evaluate(policy, SMALL, 200, 3) == evaluate(always_on, SMALL, 200, 3)


def test_a_wrapper_that_changes_actions_is_applied():
    negated = gym.wrappers.TransformAction(gym.make(SMALL), np.negative, None)
    assert evaluate(lambda _: -np.ones(9), negated, 2100, 2) == evaluate(always_on, SMALL, 2100, 2)
    with pytest.raises(InputError, match="NormalizeObservation"):
        evaluate(always_on, gym.wrappers.vector.NormalizeObservation(gym.make_vec(SMALL, 2)))


def test_a_subclass_with_its_own_predict_is_not_bypassed():
    class Silent(Greedy):
        def predict(self, observation, *_, **__):
            return -always_on(observation), None

    assert evaluate(Silent(SMALL), SMALL, 100, 2).admitted == 0


def test_strict_is_honoured():
    with pytest.raises(InfeasibleActionError):
        evaluate(Random(SMALL), gym.make(SMALL, strict=True), 100, 2)


@pytest.mark.parametrize("policy", [always_on, Greedy(SMALL)])
def test_progress_adds_up_to_all_slots(policy):
    reports = []
    evaluate(policy, SMALL, 1234, 3, progress=reports.append)
    assert sum(reports) == 3 * 1234


def test_a_result_survives_json_with_its_gaps():
    result = evaluate(lambda observation: -always_on(observation), SMALL, 10, seeds=1)
    text = to_json(result.to_dict())
    assert json.loads(text)["utility_ci95"] is None
    assert to_json(Evaluation.from_dict(json.loads(text)).to_dict()) == text


@pytest.mark.parametrize(
    ("env", "cause"),
    [
        (random_scenario(0), "made for a network with 6 nodes"),
        (Codec("HarvestNet-v0", "full"), "control='full'"),
        (SMALL, "other capacities"),
    ],
)
def test_a_policy_for_another_env_names_the_mismatch(env, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(ESA("HarvestNet-v0"), env, 10, 2)


@pytest.mark.parametrize(
    "arguments",
    [{"slots": 0}, {"slots": 1.5}, {"seeds": 0}, {"seeds": []}, {"seeds": [1, 1]}, {"seeds": [-1]}],
)
def test_bad_counts_are_refused(arguments):
    with pytest.raises(InputError, match=r"slots|seed"):
        evaluate(always_on, SMALL, **arguments)


def test_ledgers_balance_after_millions_of_slots_with_every_loss():
    lossy = Codec(SMALL).scenario.replace(leakage=0.003, charging_efficiency=0.9, reception_energy=0.1)
    group = RunGroup(Random(lossy), Codec(lossy), [0])
    group.advance(3_000_000)
    ledger = group.simulation.ledger().of_network(0)
    assert ledger.admitted.sum() == pytest.approx(
        ledger.delivered.sum() + ledger.dropped + ledger.queued, rel=1e-10
    )
    assert ledger.stored == pytest.approx(ledger.spent + ledger.leaked + ledger.held, rel=1e-10)


def test_a_wrapper_that_heeds_the_time_limit_does_not_cut_a_run_short():
    env = gym.wrappers.Autoreset(gym.make(SMALL, max_episode_steps=5))
    unbroken = evaluate(Greedy(SMALL), SMALL, slots=20, seeds=1)
    assert evaluate(Greedy(env), env, slots=20, seeds=1).utility == unbroken.utility > 0
    assert record_history(Greedy(env), env, slots=20)["delivered"].sum() == unbroken.delivered
    env.reset()
    assert [env.step(env.action_space.sample())[3] for _ in range(5)] == [False] * 4 + [True]


def test_a_narrow_block_for_the_last_seeds_changes_no_result(monkeypatch):
    policy = Greedy("HarvestNet-Field-v0")
    expected = evaluate(policy, policy.codec, 300, 19, threads=1)
    monkeypatch.setattr(whole_runs, "LONG_RUN", 0)
    groups = whole_runs._groups(policy, policy.codec, range(19), 300, threads=1)
    assert [group.simulation.shape.lanes for group in groups] == [16, 4]
    assert evaluate(policy, policy.codec, 300, 19, threads=1).per_seed == expected.per_seed
