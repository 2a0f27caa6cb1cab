"""A policy that enters a setting: what is known of it, and how to make it fresh."""

import contextlib
import functools
import inspect
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import gymnasium as gym

from harvest_gym.envs.node_views import LocalCodec
from harvest_gym.envs.single import HarvestEnv
from harvest_gym.errors import InputError
from harvest_gym.evaluation.contestants import fit
from harvest_gym.evaluation.contestants.actor import parameters_of
from harvest_gym.evaluation.memory.randomness import seeded_globals, seeded_spaces
from harvest_gym.evaluation.memory.snapshot import Snapshot
from harvest_gym.evaluation.origins import OURS, STABLE_BASELINES, is_a, is_exactly, is_unaltered, package_of
from harvest_gym.evaluation.settings.setting import Setting
from harvest_gym.policies.base import Policy
from harvest_gym.policies.compiled import CompiledPolicy

AGENT_NAMES = ("agent", "agent_id", "agent_name", "name", "node")
# Through these, a policy that holds an env can see how its run stands.
WINDOWS = {"action_masks", "call", "engine", "env_method", "get_action_masks", "get_attr", "ledger", "state"}


class Contestant:
    def __init__(self, policy: Any, setting: Setting) -> None:
        self.policy = policy = _owner_of(policy)
        self.setting, self.is_built_in = setting, isinstance(policy, Policy)
        self.members = list(policy.values()) if isinstance(policy, Mapping) else [policy]
        if not is_policy(policy) or any(isinstance(member, type) for member in self.members):
            raise InputError(f"a policy must be an object with predict(), or a function, not {policy!r}")
        self.is_team = isinstance(policy, Mapping) or by_name(policy) is not None or self._has_local_spaces()
        model = _owner_of(policy.func) if isinstance(policy, functools.partial) else policy
        self.views = [] if self.is_built_in else fit.views_for(model, setting)
        if self.is_built_in and hasattr(policy, "codec"):
            policy.codec.require_same_spaces(setting.codec)
            fit.require_own_actions(policy, setting)
        elif not (self.is_team or setting.is_team):
            fit.require_spaces(model, setting, self.views)
            if not (self.views or setting.active):
                fit.warn_of_unapplied_statistics(self.memory)

    @functools.cached_property
    def memory(self) -> Snapshot:
        """The policy as it was given."""
        return self.present_memory()

    def present_memory(self) -> Snapshot:
        return Snapshot(*self.members, beyond=self.setting.given)

    @property
    def is_stock(self) -> bool:
        """Whether it runs none of the user's code."""
        return self.is_built_in and package_of(self.policy) in OURS and is_unaltered(self.policy, OURS)

    @property
    def runs_compiled(self) -> bool:
        """Whether its kernel alone gives what its `predict` does, and the env is a plain one."""
        kind, names = type(self.policy), ("predict", "_act_on_batch", "_restart_envs")
        return (
            isinstance(self.policy, CompiledPolicy)
            and not (self.setting.active or self.setting.strict)
            and is_unaltered(self.policy, OURS, apart_from=("_build", "_begin"))
            and all(getattr(kind, name) is getattr(CompiledPolicy, name) for name in names)
        )

    @property
    def takes_batches(self) -> bool:
        """Whether it is known to act on each row of a batch as on that row alone, or says so."""
        policy = self.policy
        if self.is_built_in:
            known = is_unaltered(policy, OURS, apart_from=("decide", "begin_episode"))
            return known and bool(getattr(policy, "vectorized", True))
        if is_a(policy, STABLE_BASELINES, "BaseAlgorithm", "BasePolicy") and not self.is_team:
            parts = (policy, getattr(policy, "policy", policy))
            predicts = [inspect.getattr_static(part, "predict") for part in parts]
            if all(package_of(predict) in STABLE_BASELINES for predict in predicts):
                return True
        return getattr(policy, "vectorized", False) is True

    @property
    def watches_env(self) -> bool:
        """Whether it seems to read the env that was given, beside its observations."""
        return self.memory.reaches_beyond and not WINDOWS.isdisjoint(self.memory.names)

    @property
    def other_envs_watched(self) -> list[HarvestEnv]:
        """The same for envs that were not given."""
        held = [thing for thing in self.memory.hidden if isinstance(thing, gym.Env)]
        cores = [env.unwrapped for env in held if not WINDOWS.isdisjoint(self.memory.names)]
        return [core for core in cores if isinstance(core, HarvestEnv)]

    @functools.cached_property
    def spaces(self) -> list[gym.Space[Any]]:
        """Those that it may sample from, and has not seeded itself."""
        unseeded = [space for space in self.memory.spaces if space._np_random is None]
        return unseeded + [space for layer in self.setting.given for space in _action_spaces(layer)]

    @contextlib.contextmanager
    def fresh(self, *seeds: int) -> Iterator[None]:
        """The policy as it was given, for runs whose seeds are behind all its randomness."""
        with contextlib.ExitStack() as stack:
            stack.callback(self.memory.restore)
            # Built-in policies draw on nothing shared, and so may be scored in several threads at once.
            if self.setting.active or not self.is_stock:
                stack.enter_context(seeded_globals(seeds[0]))
                stack.enter_context(seeded_spaces(self.spaces, seeds[0]))
            for member in self.members:
                if is_a(member, ["torch"], "Module"):
                    stack.enter_context(_evaluation_mode(member))
            self._begin(seeds)
            yield

    def _begin(self, seeds: Sequence[int]) -> None:
        for policy in self.memory.policies:
            Policy.reset(policy)
            policy.next_episode, policy._planned_episodes = seeds[0], seeds
        for member in self.members:
            if callable(getattr(member, "reset", None)):
                member.reset()

    def _has_local_spaces(self) -> bool:
        own, setting = getattr(self.policy, "observation_space", None), self.setting
        if not isinstance(own, gym.Space) or own.shape == setting.observation_space.shape:
            return False
        if setting.active or setting.views:
            return setting.is_team
        local, acts = LocalCodec(setting.codec), getattr(self.policy, "action_space", own)
        first = setting.codec.scenario.nodes[0]
        return (own.shape, acts.shape) == (local.observation_space().shape, local.action_space(first).shape)


def is_policy(thing: Any) -> bool:
    members = thing.values() if isinstance(thing, Mapping) else [thing]
    return bool(members) and all(callable(getattr(one, "predict", one)) or by_name(one) for one in members)


def by_name(policy: Any) -> tuple[Any, int] | None:
    """If it takes an agent's name with that agent's observation: the function, and the name's position."""
    function = getattr(policy, "predict", getattr(policy, "act", policy))
    required = [name for name, one in parameters_of(function).items() if one.default is one.empty]
    positions = [position for position, name in enumerate(required) if name in AGENT_NAMES]
    return (function, positions[0]) if len(required) == 2 and positions else None


def _owner_of(policy: Any) -> Any:
    """`model.predict` stands for `model`, and `NodeESA` for the ESA that its nodes add up to."""
    if inspect.ismethod(policy):
        owner = policy.__self__
        name = "act" if by_name(owner) and not hasattr(owner, "predict") else "predict"
        policy = owner if getattr(owner, name, None) == policy else policy
    return policy.together if is_exactly(policy, OURS, "NodeESA") else policy


def _action_spaces(layer: Any) -> list[gym.Space[Any]]:
    own = getattr(layer, "__dict__", {})
    names = ("action_space", "_action_space", "single_action_space")
    spaces = [*(own.get(name) for name in names), *own.get("action_spaces", {}).values()]
    return [space for space in spaces if isinstance(space, gym.Space)]


@contextlib.contextmanager
def _evaluation_mode(module: Any) -> Iterator[None]:
    training = [part for part in module.modules() if getattr(part, "training", False)]
    for part in training:
        part.training = False
    try:
        yield
    finally:
        for part in training:
            part.training = True
