import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from harvest_baselines import ESA
from harvest_gym import Codec, InputError, PhysicalPolicy, evaluate
from harvest_gym.registration import ENV_IDS


class PlainESA(PhysicalPolicy):
    """ESA on the paper's network at V=100, where gamma is 7 and theta 202."""

    def decide(self, now):
        weight = np.maximum(now.sender_queue - now.receiver_queue - 7, 0)
        return {
            "admission": np.clip(100 / np.maximum(now.source_queue, 1e-9) - 1, 0, 3),
            "power": (weight > 0) & (now.channels * weight + now.sender_energy - 202 > 0),
            "refusal": np.where(now.energy < 202, 0, now.harvest),
        }


class Downhill(PhysicalPolicy):
    def decide(self, now):
        return {"admission": now.source_queue < 9, "power": now.brings_closer & (now.sender_queue > 0)}


class VectorizedDownhill(Downhill):
    vectorized = True


class Counting(PhysicalPolicy):
    def begin_episode(self):
        self.seen = []

    def decide(self, now):
        self.seen.append(now.energy.sum())
        return {"admission": len(self.seen), "power": 0}


def returning(answer, env="HarvestNet-v0"):
    return type("Mine", (PhysicalPolicy,), {"decide": lambda self, now: answer})(env)


def test_esa_in_physical_quantities_scores_as_esa():
    codec = Codec("HarvestNet-v0", "full")
    plain, built_in = (evaluate(policy, codec, 1500, 2) for policy in (PlainESA(codec), ESA(codec)))
    assert plain.utility == pytest.approx(built_in.utility, abs=1e-4)
    assert plain.mean_energy == pytest.approx(built_in.mean_energy, rel=1e-3)


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("control", ["default", "full", "discrete"])
def test_single_batched_and_vectorized_calls_agree(env_id, control):
    envs = gym.make_vec(env_id, 3, control=control, initial_energy=4)
    looped, at_once, single = Downhill(envs), VectorizedDownhill(envs), VectorizedDownhill(envs)
    observations, _ = envs.reset(seed=0)
    for _ in range(12):
        actions, _ = looped.predict(observations)
        assert actions in envs.action_space
        assert np.array_equal(actions, at_once.predict(observations)[0])
        assert np.array_equal(actions[2], single.predict(observations[2])[0])
        observations, *_ = envs.step(actions)
    assert envs.unwrapped.ledger.spent.all()


def test_a_link_carries_the_waiting_commodity_whose_queue_falls_most():
    class Watching(Downhill):
        def decide(self, now):
            self.now = now
            return {"admission": 3, "power": 1}

    env = gym.make("HarvestNet-Mesh-v0")
    policy, (observation, _) = Watching(env), env.reset(seed=0)
    for _ in range(30):
        state, (action, _) = env.unwrapped.state, policy.predict(observation)
        observation, *_ = env.step(action)
    network, now = policy.codec.network, policy.now
    for link, (sender, receiver) in enumerate(zip(network.sender, network.receiver, strict=True)):
        falls = (state.queues[sender] - state.queues[receiver])[state.queues[sender] > 0]
        if len(falls):
            assert now.sender_queue[link] - now.receiver_queue[link] == pytest.approx(falls.max(), abs=1e-4)
        assert now.receiver_energy[link] == pytest.approx(state.energy[receiver])
    assert set(now.commodity) == {0, 1}
    assert np.array_equal(action, policy.codec.action(3, 1, commodity=now.commodity))


def test_each_env_of_a_batch_remembers_its_own_episode():
    policy, observations = Counting("HarvestNet-v0"), np.zeros((2, 27))
    policy.predict(observations)
    actions, _ = policy.predict(observations, episode_start=np.array([False, True]))
    assert np.array_equal(actions, policy.codec.action([[2] * 3, [1] * 3], 0))
    policy.reset()
    assert np.array_equal(policy.predict(observations)[0][0], policy.codec.action(1, 0))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda policy: pickle.loads(pickle.dumps(policy))])
def test_a_copy_keeps_its_memory(duplicate):
    policy = Counting("HarvestNet-v0")
    policy.predict(np.zeros(27))
    twin = duplicate(policy)
    twin.predict(np.zeros(27))
    assert (len(policy.seen), len(twin.seen)) == (1, 2)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "Mine.decide must return a dict"),
        ({"admission": 1}, "no 'power'"),
        ({"admission": 1, "powr": 1}, "did you mean 'power'"),
        ({"admission": 1, "power": [1, 1]}, r"power must be one number or have the shape \(6,\)"),
        ({"admission": np.nan, "power": 1}, "admission holds NaN"),
        ({"admission": 1, "power": 1, "refusal": 1}, 'control="full"'),
    ],
)
def test_a_bad_decision_names_its_cause(answer, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(returning(answer), "HarvestNet-v0", slots=2, seeds=2)


def test_a_forgotten_base_constructor_is_named():
    class Forgetful(Downhill):
        def __init__(self, env):
            self.threshold = 3

    with pytest.raises(InputError, match=r"super\(\).__init__\(env\)"):
        Forgetful("HarvestNet-v0").predict(np.zeros(27))
