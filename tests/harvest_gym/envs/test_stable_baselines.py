"""Stable-Baselines3's own tools, used as its documentation shows them."""

import gymnasium as gym
import numpy as np
import pytest

from harvest_baselines import ESA, MESA
from harvest_gym import evaluate, record_history

sb3 = pytest.importorskip("stable_baselines3")
make_vec_env = pytest.importorskip("stable_baselines3.common.env_util").make_vec_env
evaluate_policy = pytest.importorskip("stable_baselines3.common.evaluation").evaluate_policy

QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0, "device": "cpu"}


def test_make_vec_env_trains_renders_and_reports_the_time_limit():
    envs = make_vec_env("HarvestNet-Small-v0", 2, seed=0, env_kwargs={"max_episode_steps": 20})
    model = sb3.PPO("MlpPolicy", envs, **QUICK).learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [20, 20]
    envs.reset()
    infos = [envs.step(np.ones((2, 9)))[3] for _ in range(20)][-1]
    assert all(info["TimeLimit.truncated"] and info["terminal_observation"].any() for info in infos)
    assert envs.render().ndim == 3


def test_evaluate_policy_returns_slots_times_the_score():
    envs = make_vec_env("HarvestNet-v0", 2, seed=0)
    returns, lengths = evaluate_policy(ESA(envs), envs, n_eval_episodes=2, return_episode_rewards=True)
    runs = evaluate(ESA(envs), envs, slots=2000, seeds=2).per_seed
    assert lengths == [2000, 2000]
    assert returns == pytest.approx([2000 * run.utility for run in runs])


def test_evaluate_policy_restarts_a_stateful_baseline():
    envs = make_vec_env("HarvestNet-v0", 2, seed=0, env_kwargs={"max_episode_steps": 400, "control": "full"})
    returns, _ = evaluate_policy(MESA(envs), envs, n_eval_episodes=4, return_episode_rewards=True)
    assert min(returns) > 400


class CheckMasks(gym.Wrapper):
    def step(self, action):
        starts = self.action_space.nvec.cumsum() - self.action_space.nvec
        assert self.unwrapped.action_masks()[starts + action].all()
        return self.env.step(action)


@pytest.mark.parametrize("env_id", ["HarvestNet-Small-v0", "HarvestNet-Mesh-v0"])
def test_maskable_ppo_keeps_to_the_masks_in_training_and_in_evaluation(env_id):
    env = gym.make(env_id, control="discrete")
    model = pytest.importorskip("sb3_contrib").MaskablePPO("MlpPolicy", CheckMasks(env), **QUICK).learn(64)
    checked = evaluate(model, CheckMasks(env), slots=60, seeds=2)
    batched = evaluate(model, env, slots=60, seeds=2)
    assert batched.per_seed[1].admitted == checked.per_seed[1].admitted > 0
    assert batched.energy_limited == checked.energy_limited
    assert record_history(model, env, slots=60, seed=1)["utility"].iloc[-1] == pytest.approx(
        batched.per_seed[1].utility
    )
