"""One run of `evaluate`, slot by slot, for those who want to watch it."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from harvest_gym.envs.single import HarvestEnv
from harvest_gym.errors import InputError, require_count
from harvest_gym.evaluation.compatibility import active_wrappers, require_fit, without_time_limit
from harvest_gym.evaluation.stepped import Actor
from harvest_gym.policies.compiled import CompiledPolicy
from harvest_gym.simulator.codec import Codec
from harvest_gym.simulator.engine import numeric_action


def env_to_play(policy: Any, env: Any) -> gym.Env[Any, Any]:
    """`env` itself if its wrappers matter; otherwise a new one like it, so that `env` is left alone."""
    codec = Codec.of(env)
    if active := active_wrappers(env):
        if not isinstance(env, gym.Env):
            raise InputError(f"cannot record through the vector wrapper {active[0]}; pass a single env")
        return env
    require_fit(policy, codec)
    options = getattr(getattr(env, "unwrapped", None), "engine_options", {})
    return HarvestEnv(codec.scenario, **options | {"control": codec.control})


def play(
    policy: Any, env: gym.Env[Any, Any], slots: int, seed: int, progress: Callable[[float], None] | None
) -> Iterator[float]:
    """Reset `env` now, and yield each slot's reward as it is stepped, past any time limit."""
    slots, seed = require_count("slots", slots), require_count("seed", seed, least=0)
    first_observation, _ = env.reset(seed=seed)
    core: Any = env.unwrapped

    def rewards() -> Iterator[float]:
        act, action = _first_action(_as_in_run(policy, seed), core, first_observation, env is core)
        for slot in range(1, slots + 1):
            with without_time_limit(env):
                observation, reward, *_ = env.step(action)
            if core.engine.simulation.total("slots")[0] != slot:
                raise InputError("a wrapper reset the env or skipped slots, so the run cannot be recorded")
            yield float(reward)
            if progress is not None:
                progress(1)
            if slot < slots:
                action = act(observation)

    return rewards()


def _as_in_run(policy: Any, seed: int) -> Any:
    """In `evaluate`, a baseline's own randomness follows the run's seed."""
    if isinstance(policy, CompiledPolicy):
        policy = copy.copy(policy)
        policy.next_episode = seed
    return policy


def _first_action(
    policy: Any, env: HarvestEnv, observation: Any, try_batch: bool
) -> tuple[Callable[[Any], Any], Any]:
    """As in `evaluate`, a policy is offered a batch first. Returns how to go on asking it, and its answer."""
    if try_batch:
        batched = Actor(policy, action_masks=env.engine.action_masks if env.codec.discrete else None)
        shape = (1, *env.codec.action_space().shape)

        def act(single: Any) -> Any:
            return numeric_action(batched(np.array([single])), shape)[0]

        # A policy for single observations can fail on a batch in any way; a real fault shows again below.
        with contextlib.suppress(Exception):
            return act, act(observation)
    single = Actor(policy, action_masks=env.action_masks if env.codec.discrete else None)
    return single, single(observation)
