import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from harvest_baselines import Greedy
from harvest_gym import Codec, InputError, evaluate
from harvest_gym.registration import ENV_IDS
from harvest_train import HarvestVecEnv


def random_actions(env, generator):
    return generator.uniform(-1, 1, (env.num_envs, *env.action_space.shape)).astype(np.float32)


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_equals_dummy_vec_env_across_episode_ends(env_id):
    native = HarvestVecEnv(3, env_id, max_episode_steps=7)
    dummy = DummyVecEnv([lambda: gym.make(env_id, max_episode_steps=7)] * 3)
    assert native.seed(5) == dummy.seed(5)
    np.testing.assert_array_equal(native.reset(), dummy.reset())
    assert native.reset_infos[0].items() >= dummy.reset_infos[0].items()
    generator, kept = np.random.default_rng(0), []
    for _ in range(23):
        actions = random_actions(native, generator)
        kept.append((native.step(actions), dummy.step(actions)))
    # Compared only now, so that a later step writing over an earlier result would show.
    for step, (got, expected) in enumerate(kept, 1):
        np.testing.assert_equal(got, expected)
        assert list(got[2]) == [step % 7 == 0] * 3
        assert ("terminal_observation" in got[3][0]) == got[3][0]["TimeLimit.truncated"] == (step % 7 == 0)


@pytest.mark.parametrize("seed", [None, 3])
def test_a_group_meets_the_same_weather_whatever_it_does(seed):
    env = HarvestVecEnv(4, envs_per_weather=2, max_episode_steps=10, stagger=True)
    if seed is not None:
        env.seed(seed)
    env.reset()
    generator, channels, ends = np.random.default_rng(0), [], []
    for _ in range(30):
        observations, _, ended, _ = env.step(random_actions(env, generator))
        channels.append(env.codec.observe(observations).channels)
        ends.append(ended)
    first, second, third, fourth = np.swapaxes(channels, 0, 1)
    assert (first == second).all()
    assert (third == fourth).all()
    assert (first != third).any()
    assert [(np.flatnonzero(row) + 1).tolist() for row in np.transpose(ends)[1:3]] == [
        [5, 15, 25],
        [10, 20, 30],
    ]


def test_evaluate_policy_returns_slots_times_the_score():
    env = VecMonitor(HarvestVecEnv(2, "HarvestNet-Small-v0", max_episode_steps=200))
    env.seed(0)
    returns, lengths = evaluate_policy(Greedy(env), env, n_eval_episodes=2, return_episode_rewards=True)
    scores = [run.utility for run in evaluate(Greedy(env), env, slots=200, seeds=2).per_seed]
    assert lengths == [200, 200]
    assert np.divide(returns, 200) == pytest.approx(scores, rel=1e-5)


def test_gives_each_envs_state_and_masks():
    env = HarvestVecEnv(3, control="discrete", initial_energy=4)
    env.reset()
    assert Codec.of(env) is env.codec
    assert [state.energy[0] for state in env.get_attr("state", [0, 2])] == [4, 4]
    assert np.shape(env.env_method("action_masks")) == (3, env.action_space.nvec.sum())
    assert env.has_attr("action_masks")
    assert not env.has_attr("no_such_thing")


def test_bad_input_is_named_and_changes_nothing():
    with pytest.raises(InputError, match="must divide"):
        HarvestVecEnv(6, envs_per_weather=4)
    env = HarvestVecEnv(2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros((2, 9)))
    env.reset()
    for action, cause in ((np.zeros((1, 9)), "shape"), (np.full((2, 9), np.nan), "finite")):
        with pytest.raises(InputError, match=cause):
            env.step(action)
    assert env.get_attr("state")[0].slot == 0


def test_it_takes_no_time_limit_a_render_mode_and_reset_options():
    envs = HarvestVecEnv(2, max_episode_steps=None, render_mode=None, stagger=True)
    envs.set_options([{"initial_energy": 5}, {}])
    envs.reset()
    assert [state.energy.max() for state in envs.get_attr("state")] == [5, 0]
    idle = np.zeros((2, *envs.action_space.shape))
    assert not any(envs.step(idle)[2].any() for _ in range(2001))
    drawn = HarvestVecEnv(2, "HarvestNet-Link-v0", render_mode="rgb_array")
    drawn.reset()
    assert drawn.render().shape[0] == 2 * drawn.get_images()[0].shape[0]
