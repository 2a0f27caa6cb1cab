"""Every baseline as a Stable-Baselines3 style policy, and its compiled whole runs."""

import copy
import functools
import pickle

import gymnasium as gym
import numpy as np
import pytest

from harvest_baselines import ESA, MESA, Greedy, Random
from harvest_gym import Codec, HarvestEnv, HarvestVectorEnv, InputError, evaluate, load_scenario
from tests.baseline_runs import PAPER
from tests.random_scenarios import random_scenario, scenario_with_effects

SMALL_WINDOW = {"M": 12, "phase_one_slots": 500}
BASELINES = {
    "esa": ESA,
    "mesa": functools.partial(MESA, **SMALL_WINDOW),
    "mesa-keep": functools.partial(MESA, keep=True, **SMALL_WINDOW),
    "greedy": Greedy,
    "random": Random,
}
CONTROLS = ["default", "full", "discrete"]

every_baseline = pytest.mark.parametrize("make", BASELINES.values(), ids=BASELINES)
with_memory = pytest.mark.parametrize("make", [BASELINES["mesa"], Random], ids=["mesa", "random"])


def stepped(policy):
    """A plain function, which `evaluate` can only run by stepping."""
    return lambda observation: policy.predict(observation)[0]


def play(policy, env, observation, slots):
    actions = []
    for _ in range(slots):
        actions.append(policy.predict(observation)[0])
        observation = env.step(actions[-1])[0]
    return np.array(actions), observation


def assert_whole_runs_equal_stepping(make, codec, slots, seeds):
    whole = evaluate(make(codec), codec, slots, seeds)
    np.testing.assert_equal(whole.to_dict(), evaluate(stepped(make(codec)), codec, slots, seeds).to_dict())
    return whole


@every_baseline
@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("env_id", ["HarvestNet-v0", "HarvestNet-Mesh-v0", "HarvestNet-Interference-v0"])
def test_whole_runs_equal_stepping(make, control, env_id):
    assert assert_whole_runs_equal_stepping(make, Codec(env_id, control), 400, 3).delivered > 0


@pytest.mark.kernels
@pytest.mark.filterwarnings("ignore::harvest_gym.HarvestWarning")
@every_baseline
def test_whole_runs_equal_stepping_on_random_scenarios(make):
    for seed in range(18):
        draw = scenario_with_effects if seed % 2 == 0 else random_scenario
        scenario = draw(seed).with_hardware(100, 40, initial_energy=90)
        assert_whole_runs_equal_stepping(make, Codec(scenario, CONTROLS[seed % 3]), 80, 2)


@every_baseline
def test_results_do_not_depend_on_threads_or_batch(make):
    codec = Codec(PAPER, "full")
    runs = evaluate(make(codec), codec, 1000, 37, threads=1).per_seed
    assert evaluate(make(codec), codec, 1000, 37, threads=3).per_seed == runs
    assert evaluate(make(codec), codec, 1000, [36, 5]).per_seed == (runs[36], runs[5])
    assert evaluate(make(codec), codec, 1000, [20]).per_seed == (runs[20],)


@pytest.mark.parametrize("interference", ["node-exclusive", "sinr"])
def test_searches_carry_nothing_from_lane_to_lane(interference):
    scenario = load_scenario("HarvestNet-Field-v0").replace(interference=interference, initial_energy=100)
    runs = evaluate(ESA(scenario), scenario, 300, 18, threads=1).per_seed
    assert evaluate(ESA(scenario), scenario, 300, [17, 3]).per_seed == (runs[17], runs[3])
    assert runs[3].delivered > 0


@every_baseline
@pytest.mark.parametrize("control", CONTROLS)
def test_plain_loop_scores_what_evaluate_does(make, control):
    env = gym.make("HarvestNet-v0", control=control)
    policy, (observation, info) = make(env), env.reset(seed=0)
    for _ in range(300):
        action, state = policy.predict(observation)
        assert action in env.action_space
        assert state is None
        observation, _, _, _, info = env.step(action)
    assert info["utility"] == pytest.approx(evaluate(policy, env, 300, 1).utility)


@every_baseline
def test_a_batch_acts_like_its_first_env_alone(make):
    batch, single = HarvestVectorEnv(20, control="full"), HarvestEnv(control="full")
    together, _ = play(make(batch), batch, batch.reset(seed=0)[0], 200)
    alone, _ = play(make(single), single, single.reset(seed=0)[0], 200)
    assert np.array_equal(together[:, 0], alone)


@with_memory
def test_episode_start_restarts_only_the_envs_named(make):
    env = HarvestVectorEnv(20, control="full")
    policy = make(env)
    _, observations = play(policy, env, env.reset(seed=0)[0], 200)
    continuing, starts = copy.deepcopy(policy), np.arange(20) % 9 == 0
    restarted = [policy.predict(observations, episode_start=starts)[0]]
    restarted += [policy.predict(observations)[0] for _ in range(20)]
    continued = [continuing.predict(observations)[0] for _ in range(21)]
    assert np.array_equal((np.array(restarted) != continued).any(axis=(0, 2)), starts)


@with_memory
def test_reset_is_the_same_as_episode_start(make):
    env = HarvestEnv(control="full")
    policy = make(env)
    _, observation = play(policy, env, env.reset(seed=0)[0], 100)
    told, continuing = copy.deepcopy(policy), copy.deepcopy(policy)
    policy.reset()
    action = policy.predict(observation)[0]
    assert np.array_equal(action, told.predict(observation, episode_start=np.array([True]))[0])
    assert not np.array_equal(action, continuing.predict(observation)[0])


@every_baseline
def test_a_pickle_made_mid_episode_carries_on_alone(make):
    env = HarvestEnv(control="full")
    policy = make(env)
    _, observation = play(policy, env, env.reset(seed=0)[0], 150)
    saved = pickle.dumps((policy, env))
    evaluate(policy, env, 50, 2)
    original, _ = play(policy, env, observation, 150)
    assert np.array_equal(play(*pickle.loads(saved), observation, 150)[0], original)


@every_baseline
def test_in_stable_baselines(make):
    evaluation = pytest.importorskip("stable_baselines3.common.evaluation")
    env_util = pytest.importorskip("stable_baselines3.common.env_util")
    env = env_util.make_vec_env("HarvestNet-v0", n_envs=2, seed=0, env_kwargs={"max_episode_steps": 200})
    returns, _ = evaluation.evaluate_policy(make(env), env, n_eval_episodes=4, return_episode_rewards=True)
    first_episodes = [200 * run.utility for run in evaluate(make(env), env, 200, 2).per_seed]
    assert returns[:2] == pytest.approx(first_episodes, abs=1e-3)
    assert min(returns[2:]) > 0


@every_baseline
def test_names_an_observation_that_does_not_fit(make):
    policy = make(PAPER)
    with pytest.raises(InputError, match="6 nodes, 6 links"):
        policy.predict(np.zeros(5))
    with pytest.raises(InputError, match="finite"):
        policy.predict(np.full(policy.codec.observation_size, np.nan))


@pytest.mark.kernels
@pytest.mark.filterwarnings("ignore::harvest_gym.HarvestWarning")
@every_baseline
def test_observations_beyond_the_capacities_still_give_valid_actions(make):
    rng = np.random.default_rng(0)
    for seed in range(18):
        codec = Codec(random_scenario(seed), CONTROLS[seed % 3])
        wild = rng.choice([0, 0.5, 7, 3e38], (16, codec.observation_size))
        space, policy = codec.action_space(), make(codec)
        assert all(action in space for _ in range(3) for action in policy.predict(wild)[0])
