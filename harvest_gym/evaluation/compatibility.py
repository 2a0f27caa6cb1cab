"""Whether a policy fits an env, and whether the env's wrappers matter."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym

from harvest_gym.errors import InputError
from harvest_gym.simulator.codec import Codec

# Wrappers that leave observations and actions alone, so that a run without them is the same run.
PASSIVE_WRAPPERS = {
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "TimeLimit",
    "VecMonitor",
}


def active_wrappers(env: Any) -> list[str]:
    names = []
    while (inner := _wrapped_by(env)) is not None:
        names.append(type(env).__name__)
        env = inner
    if hasattr(env, "envs"):
        names += active_wrappers(env.envs[0])
    return [name for name in names if name not in PASSIVE_WRAPPERS]


@contextmanager
def without_time_limit(env: gym.Env[Any, Any]) -> Iterator[None]:
    """Wrappers above the limit, such as Stable-Baselines3's Monitor, would refuse to step past it."""
    limits = {}
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.wrappers.TimeLimit):
            limits[env], env._max_episode_steps = env._max_episode_steps, sys.maxsize
        env = env.env
    try:
        yield
    finally:
        for wrapper, steps in limits.items():
            wrapper._max_episode_steps = steps


def _wrapped_by(env: Any) -> Any:
    return env.env if isinstance(env, gym.Wrapper | gym.vector.VectorWrapper) else getattr(env, "venv", None)


def require_fit(policy: Any, codec: Codec) -> None:
    if isinstance(getattr(policy, "codec", None), Codec):
        policy.codec.require_same_spaces(codec)
    for name, space in (("observation", codec.observation_space()), ("action", codec.action_space())):
        own = getattr(policy, f"{name}_space", None)
        if isinstance(own, gym.Space) and (own.shape != space.shape or type(own) is not type(space)):
            raise InputError(
                f"the policy was made for another network or control: its {name}s are {type(own).__name__}"
                f"{own.shape}, but this env's ({codec.summary()}) are {type(space).__name__}{space.shape}"
            )
