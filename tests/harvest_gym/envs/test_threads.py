"""The native vector env on several threads."""

import multiprocessing
import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from harvest_gym import InputError
from harvest_gym.simulator import engine
from tests.random_scenarios import scenario_with_effects

ENVS = 50  # three blocks and a bit


def made(threads, scenario="HarvestNet-Mesh-v0", **options):
    envs = gym.make_vec(
        "HarvestNet-v0", ENVS, scenario=scenario, threads=threads, max_episode_steps=7, **options
    )
    envs.action_space.seed(0)
    envs.reset(seed=0)
    return envs


def transcript(envs):
    outcomes = [envs.step(envs.action_space.sample()) for _ in range(12)]
    return [*outcomes, vars(envs.state), vars(envs.ledger)]


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(6))
def test_threads_change_no_result(seed):
    options = {"scenario": scenario_with_effects(seed), "control": ("default", "full", "discrete")[seed % 3]}
    expected = transcript(made(1, **options))
    for threads in (2, 9):
        assert data_equivalence(transcript(made(threads, **options)), expected, exact=True)


def test_fetching_ahead_changes_no_result(monkeypatch):
    expected = transcript(made(1))
    monkeypatch.setattr(engine, "_gains_by_fetching_ahead", lambda _: True)
    assert data_equivalence(transcript(made(2)), expected, exact=True)


def test_a_copy_goes_on_alike_and_a_bad_action_changes_nothing():
    envs = made(3)
    transcript(envs)
    copied = pickle.loads(pickle.dumps(envs))
    actions = np.zeros(envs.action_space.shape)
    actions[-1, 0] = np.nan
    with pytest.raises(InputError, match=r"action\[49, 0\] is nan"):
        envs.step(actions)
    assert data_equivalence(transcript(copied), transcript(envs), exact=True)


def test_threads_start_only_on_request_and_end_on_close():
    before = set(threading.enumerate())
    transcript(made(1))
    assert set(threading.enumerate()) <= before
    transcript(envs := made(2))
    assert len(set(threading.enumerate()) - before) == 1
    envs.close()
    assert set(threading.enumerate()) <= before
    with pytest.raises(InputError, match="threads must be"):
        made(0)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_starts_its_own_threads():
    transcript(envs := made(2))
    child = multiprocessing.get_context("fork").Process(target=transcript, args=(envs,), daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


@pytest.mark.kernels
@pytest.mark.parametrize("threads", [1, 2])
def test_float32_actions_that_fill_their_blocks_are_read_in_place_to_the_same_effect(threads):
    direct, copying = (gym.make_vec("HarvestNet-Mesh-v0", 48, threads=count) for count in (threads, 1))
    for envs in (direct, copying):
        envs.reset(seed=0)
    for _ in range(20):
        actions = direct.action_space.sample()
        assert data_equivalence(direct.step(actions), copying.step(actions.astype(np.float64)), exact=True)
        actions[-1, -1] = np.inf
        with pytest.raises(InputError, match="is inf"):
            direct.step(actions)
