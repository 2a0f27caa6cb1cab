"""The native vector env against Gymnasium's SyncVectorEnv, across the ends of episodes."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from harvest_gym.registration import ENV_IDS

ENVS, EPISODE = 3, 5


def native_and_sync(env_id, mode=AutoresetMode.NEXT_STEP, **options):
    options["max_episode_steps"] = EPISODE
    return (
        gym.make_vec(env_id, ENVS, autoreset_mode=mode, **options),
        gym.vector.SyncVectorEnv([lambda: gym.make(env_id, **options)] * ENVS, autoreset_mode=mode),
    )


def transcript(envs, stagger=True):
    """Resetting one env early makes the episodes end on different steps."""
    envs.action_space.seed(0)
    outcomes = [envs.reset(seed=11)]
    for step in range(4 * EPISODE):
        outcomes.append(envs.step(envs.action_space.sample()))
        due = outcomes[-1][3] & (envs.metadata["autoreset_mode"] is AutoresetMode.DISABLED)
        due[1] |= stagger and step == 1
        if due.any():
            outcomes.append(envs.reset(options={"reset_mask": due}))
    return outcomes


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("stagger", [False, True])
def test_every_mode_equals_sync_vector_env(env_id, mode, stagger):
    native, sync = (transcript(envs, stagger) for envs in native_and_sync(env_id, mode))
    assert sum(outcome[3].sum() for outcome in native if len(outcome) == 5) >= 3 * ENVS
    for ours, theirs in zip(native, sync, strict=True):
        assert data_equivalence(ours, theirs, exact=True), (ours, theirs)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "options",
    [
        {"control": "discrete"},
        {"control": "full", "backlog_cost": 0.1},
        {"reward": lambda seen, info: info["delivered"] - seen.energy.sum(axis=-1)},
    ],
)
def test_options_do_not_change_that(mode, options):
    native, sync = map(transcript, native_and_sync("HarvestNet-Mesh-v0", mode, **options))
    assert data_equivalence(native, sync, exact=True)


def test_with_autoreset_disabled_an_ended_env_must_be_reset():
    envs, _ = native_and_sync("HarvestNet-v0", "Disabled")
    envs.reset(seed=0)
    for _ in range(EPISODE):
        envs.step(envs.action_space.sample())
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step(envs.action_space.sample())


WRAPPERS = {
    "ClipAction": {},
    "ClipReward": {"min_reward": 0.0, "max_reward": 1.0},
    "DictInfoToList": {},
    "DtypeObservation": {"dtype": np.float64},
    "FlattenObservation": {},
    "NormalizeObservation": {},
    "NormalizeReward": {},
    "RescaleAction": {"min_action": np.float32(0), "max_action": np.float32(1)},
    "RescaleObservation": {"min_obs": np.float32(-1), "max_obs": np.float32(1)},
    "ReshapeObservation": {"shape": (3, 9)},
    "TransformAction": {"func": np.negative},
    "TransformObservation": {"func": np.sqrt},
    "TransformReward": {"func": np.tanh},
}


@pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning:gymnasium.spaces.box")
@pytest.mark.parametrize("name", WRAPPERS)
def test_vector_wrappers_give_what_they_give_on_sync_vector_env(name):
    native, sync = (
        transcript(getattr(wrappers, name)(envs, **WRAPPERS[name]), stagger=False)
        for envs in native_and_sync("HarvestNet-v0")
    )
    assert data_equivalence(native, sync)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_episode_statistics_equal_those_of_sync_vector_env(mode):
    native, sync = (wrappers.RecordEpisodeStatistics(envs) for envs in native_and_sync("HarvestNet-v0", mode))
    for envs in (native, sync):
        transcript(envs, stagger=False)
    assert native.length_queue[0] == EPISODE
    assert (native.return_queue, native.length_queue) == (sync.return_queue, sync.length_queue)
