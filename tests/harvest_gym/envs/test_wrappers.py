"""Gymnasium's standard wrappers, forked workers, and a user's own reward."""

import multiprocessing
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from harvest_gym import InputError

WRAPPERS = {
    "Autoreset": {},
    "ClipAction": {},
    "ClipReward": {"min_reward": 0.0, "max_reward": 1.0},
    "DelayObservation": {"delay": 2},
    "DtypeObservation": {"dtype": np.float64},
    "FlattenObservation": {},
    "FrameStackObservation": {"stack_size": 3},
    "MaxAndSkipObservation": {"skip": 3},
    "NormalizeObservation": {},
    "NormalizeReward": {},
    "RecordEpisodeStatistics": {},
    "RescaleAction": {"min_action": np.float32(0), "max_action": np.float32(1)},
    "RescaleObservation": {"min_obs": np.float32(-1), "max_obs": np.float32(1)},
    "StickyAction": {"repeat_action_probability": 0.3},
    "TimeAwareObservation": {},
}


@pytest.mark.parametrize("env_id", ["HarvestNet-v0", "HarvestNet-Solar-v0"])
@pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning:gymnasium.spaces.box")
@pytest.mark.parametrize("name", WRAPPERS)
def test_a_wrapped_env_keeps_to_its_spaces_for_a_whole_episode(env_id, name):
    env = getattr(gym.wrappers, name)(gym.make(env_id, max_episode_steps=12), **WRAPPERS[name])
    env.action_space.seed(0)
    observation, truncated = env.reset(seed=0)[0], False
    while not truncated:
        assert observation in env.observation_space
        observation, _, _, truncated, _ = env.step(env.action_space.sample())
    assert env.unwrapped.state.slot == 12


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.parametrize("library", ["gymnasium", "stable_baselines3"])
def test_forked_workers_run_after_a_threaded_evaluation(library):
    pytest.importorskip(library)
    workers = {
        "gymnasium": "envs = gym.vector.AsyncVectorEnv([make] * 2, context='fork')\n"
        "envs.reset(seed=3)\n"
        "scores = envs.call('score')\n",
        "stable_baselines3": "from stable_baselines3.common.vec_env import SubprocVecEnv\n"
        "envs = SubprocVecEnv([make] * 2, start_method='fork')\n"
        "envs.seed(3)\n"
        "envs.reset()\n"
        "scores = envs.env_method('score')\n",
    }
    code = f"""
import gymnasium as gym, harvest_gym, numpy as np
from harvest_baselines import ESA

class Scored(gym.Wrapper):
    def score(self):
        return harvest_gym.evaluate(ESA(self.env), self.env, slots=300, seeds=32, threads=2).utility

def make():
    return Scored(gym.make("HarvestNet-v0"))

expected = make().score()
{workers[library]}
assert expected > 0 and list(scores) == [expected] * 2
local, action = make(), np.ones((2, 9), np.float32)
local.reset(seed=4)
for _ in range(20):
    assert np.array_equal(envs.step(action)[0][1], local.step(action[1])[0])
envs.close()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


def delivered_less_emptiest(seen, info):
    return info["delivered"] - seen.energy[:, :5].min(axis=1)


def test_an_own_reward_sees_the_slots_outcome_and_still_pays_the_backlog_cost():
    env = gym.make("HarvestNet-v0", reward=delivered_less_emptiest, backlog_cost=0.5, initial_energy=9)
    plain = gym.make("HarvestNet-v0", initial_energy=9)
    env.reset(seed=0), plain.reset(seed=0)
    for _ in range(10):
        _, reward, _, _, info = env.step(np.ones(9))
        assert info == plain.step(np.ones(9))[4]
        state = env.unwrapped.state
        assert reward == info["delivered"] - state.energy[:5].min() - 0.5 * state.queues.sum()
    assert info["delivered"] > 0


@pytest.mark.parametrize("answer", [np.nan, [1, 2], None])
def test_an_own_reward_must_be_one_finite_number_per_env(answer):
    envs = gym.make_vec("HarvestNet-v0", 3, reward=lambda seen, info: answer)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="one finite number per env"):
        envs.step(envs.action_space.sample())
