"""Running any policy by stepping envs through its `predict`."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from harvest_gym.envs.single import HarvestEnv
from harvest_gym.errors import InputError
from harvest_gym.evaluation.results import Run, finished_runs
from harvest_gym.simulator.codec import Codec
from harvest_gym.simulator.engine import Engine, numeric_action

SLOTS_PER_REPORT = 500


class Actor:
    """Plays one episode of a policy: an object with `predict`, or a function of the observation.

    `predict` is given those of Stable-Baselines3's keyword arguments that it takes.
    """

    def __init__(self, policy: Any, size: int = 1, action_masks: Callable[[], Any] | None = None) -> None:
        self._predict = getattr(policy, "predict", policy)
        if isinstance(policy, type) or not callable(self._predict):
            raise InputError(f"a policy must be an object with predict(), or a function, not {policy!r}")
        parameters = inspect.signature(self._predict).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        offered = {"state": None, "episode_start": np.ones(size, dtype=bool), "deterministic": True}
        self._arguments = {name: value for name, value in offered.items() if takes_any or name in parameters}
        self._action_masks = action_masks if "action_masks" in parameters else None
        self._returns_state, self._continuing = hasattr(policy, "predict"), np.zeros(size, dtype=bool)
        if callable(getattr(policy, "reset", None)):
            policy.reset()

    def __call__(self, observation: Any) -> Any:
        arguments = self._arguments
        if self._action_masks is not None:
            arguments["action_masks"] = self._action_masks()
        action, state = self._predict(observation, **arguments), None
        if self._returns_state and isinstance(action, tuple) and len(action) == 2:
            action, state = action
        if "state" in arguments:
            arguments["state"] = state
        if "episode_start" in arguments:
            arguments["episode_start"] = self._continuing
        return action


def run_stepped(
    policy: Any,
    codec: Codec,
    strict: bool,
    seeds: Sequence[int],
    slots: int,
    progress: Callable[[float], None],
) -> list[Run]:
    """All seeds side by side if the policy takes a batch, and otherwise one after another."""
    space, engine = (
        codec.action_space(),
        Engine(len(seeds), codec.scenario, control=codec.control, strict=strict),
    )
    engine.restart([np.random.default_rng(seed) for seed in seeds])
    act = Actor(policy, len(seeds), engine.action_masks if codec.discrete else None)
    shape = (len(seeds), *space.shape)
    try:
        actions = numeric_action(act(engine.observations.copy()), shape)
    except Exception:
        # A policy for single observations can fail on a batch in any way; a real fault shows again below.
        actions = None
    if actions is None:
        env = HarvestEnv(codec.scenario, control=codec.control, strict=strict)
        return run_through_env(policy, env, seeds, slots, progress)
    for slot in range(1, slots + 1):
        engine.step(actions)
        _report(slot, slots, len(seeds), progress)
        if slot < slots:
            actions = numeric_action(act(engine.observations.copy()), shape)
    return finished_runs(engine.simulation, seeds)


def run_through_env(
    policy: Any, env: gym.Env[Any, Any], seeds: Sequence[int], slots: int, progress: Callable[[float], None]
) -> list[Run]:
    """Step `env` itself, wrappers and all."""
    core: Any = env.unwrapped
    runs = []
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        act = Actor(policy, action_masks=core.action_masks if core.codec.discrete else None)
        for slot in range(1, slots + 1):
            observation, *_ = env.step(act(observation))
            _report(slot, slots, 1, progress)
        if core.state.slot != slots:
            raise InputError(
                "a wrapper reset the env or skipped slots, so the run was not one of the length asked"
            )
        runs += finished_runs(core.engine.simulation, [seed])
    return runs


def _report(slot: int, slots: int, runs: int, progress: Callable[[float], None]) -> None:
    if slot % SLOTS_PER_REPORT == 0 or slot == slots:
        progress(runs * (slot % SLOTS_PER_REPORT or SLOTS_PER_REPORT))
