"""All that a policy remembers, saved so that each run can start from the policy as it was given.

A copy would not do: it shares closures, globals and class attributes with the original, and fails on a
policy that holds a lock or a session. So everything that the policy can reach is put back in place.
"""

import collections
import enum
import functools
import hashlib
import inspect
import io
import logging
import numbers
import os
import random
import re
import sys
import threading
import types
from collections.abc import Iterable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from harvest_gym.evaluation.memory import places
from harvest_gym.evaluation.memory.usage import Usage, imported_early
from harvest_gym.evaluation.origins import KNOWN, OURS, STABLE_BASELINES, is_a, is_users_package, package_of
from harvest_gym.policies.base import Policy
from harvest_gym.scenario import Scenario
from harvest_gym.simd.bundle import Bundle
from harvest_gym.simulator.codec import Codec

VALUES = (
    types.NoneType,
    types.EllipsisType,
    numbers.Number,
    str,
    bytes,
    memoryview,
    np.generic,
    range,
    slice,
    enum.Enum,
    os.PathLike,
)
WITHOUT_MEMORY = (Codec, Scenario, logging.Logger, re.Pattern, io.TextIOWrapper)
PACKAGES_WITHOUT_MEMORY = ("_thread", "dataclasses", "datetime", "numba", "numpy", "operator", "typing")
NUMBA_WITH_MEMORY = ("numba.experimental.", "numba.typed.")
GENERATORS = (np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random)
# What a Stable-Baselines3 model keeps for learning. It is large, and `predict` does not read it.
TRAINING_PARTS = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")
STANDARD = sys.stdlib_module_names


class Snapshot:
    """The state that `roots` can reach. The objects in `beyond` are not theirs, and are only noted if met."""

    def __init__(self, *roots: Any, beyond: Iterable[Any] = ()) -> None:
        self.hidden: list[Any] = []  # objects that may remember something where Python cannot see it
        self.reaches_beyond = False
        self.names: set[str] = set()  # of the attributes that users' code reads
        self.policies: list[Policy] = []
        self.models: list[Any] = []  # of Stable-Baselines3
        self.spaces: list[gym.Space[Any]] = []
        self.values: list[Any] = []
        self._places: list[places.Place] = []
        self.generators: dict[int, places.Place] = {}
        self._roots, self._root_packages = {id(root) for root in roots}, set(map(package_of, roots))
        self._walk(roots, {id(thing) for thing in beyond})

    def restore(self) -> None:
        for place in self._places:
            if place.changed():
                place.put_back()

    def changed(self) -> bool:
        return any(place.changed() for place in self._places)

    def digest(self) -> str:
        """The same in any process for the same state and code, as far as they are not `hidden`."""
        digest = hashlib.sha256()
        for value in self.values:
            digest.update(bytes(value) if isinstance(value, bytes | memoryview) else ascii(value).encode())
            digest.update(b",")
        return digest.hexdigest()

    def _walk(self, roots: Iterable[Any], beyond: set[int]) -> None:
        waiting, seen = [(root, False) for root in roots], {}
        while waiting:
            thing, vouched_for = waiting.pop()
            if isinstance(thing, VALUES):
                self.values.append(thing)
            elif id(thing) in beyond:
                self.reaches_beyond = True
            elif id(thing) not in seen and thing is not places.MISSING:
                seen[id(thing)] = thing
                package = package_of(thing)
                # A known library vouches for what it holds, and a container is as its holder.
                if package not in ("builtins", "collections", "functools"):
                    holds_known = package in KNOWN
                else:
                    holds_known = vouched_for
                try:
                    waiting += [(part, holds_known) for part in self._parts(thing, vouched_for)]
                except Exception:  # such as a tensor with no values, or a container that will not be read
                    self.hidden.append(thing)

    def _parts(self, thing: Any, vouched_for: bool) -> Iterable[Any]:
        if _has_native_memory(thing):
            self.hidden.append(thing)
            return ()
        if isinstance(thing, WITHOUT_MEMORY):
            return ()
        if isinstance(thing, type):
            if not is_users_package(package_of(thing)):
                self.values.append(thing.__qualname__)
                return ()
            return [*self._keep(places.class_attributes(thing)), *thing.__bases__]
        if isinstance(thing, types.ModuleType):
            names = vars(thing) if is_users_package(thing.__name__.partition(".")[0]) else ()
            return self._variables(vars(thing), [name for name in names if not name.startswith("__")])
        if isinstance(thing, types.FunctionType):
            return self._function_parts(thing)
        if (called := _called_by(thing)) is not None:
            return called
        if isinstance(thing, Bundle):
            # Its table of addresses is in use by kernels, and must never be put back.
            return [getattr(thing, name) for name in thing.layout()]
        contents, attributes = self._contents(thing), self._attributes(thing)
        if contents is None and attributes is None and not (vouched_for or _is_harmless(thing)):
            self.hidden.append(thing)
        return [*(contents or ()), *(attributes or ())]

    def _contents(self, thing: Any) -> Iterable[Any] | None:
        if isinstance(thing, tuple | frozenset):
            return thing if isinstance(thing, tuple) else sorted(thing, key=repr)
        if isinstance(thing, dict):
            return self._keep(places.mapping(thing))
        if isinstance(thing, list | set | collections.deque | bytearray):
            return self._keep(places.sequence(thing))
        if isinstance(thing, np.ndarray) and not isinstance(thing, np.memmap):
            return self._keep(places.array(thing))
        if is_a(thing, ["torch"], "Tensor"):
            return self._keep(places.tensor(thing))
        is_generator = isinstance(thing, GENERATORS) or is_a(thing, ["torch"], "Generator")
        if is_generator and not isinstance(thing, random.SystemRandom):
            self.generators[id(thing)] = places.generator(thing)
            return self._keep(self.generators[id(thing)])
        return None

    def _attributes(self, thing: Any) -> list[Any] | None:
        """None for an object that is not opened: putting back the insides of a file or queue breaks it."""
        package = package_of(thing)
        opened = (
            is_users_package(package)
            or package in OURS | STABLE_BASELINES | (self._root_packages - KNOWN - {"builtins"})
            or isinstance(thing, types.SimpleNamespace | gym.Space)
            or is_a(thing, ["torch"], "Module", "Optimizer")
            or is_a(thing, ["argparse", "gymnasium"], "Namespace", "RunningMeanStd")
        )
        if id(thing) not in self._roots and (_is_env(thing) or not opened):
            return None
        if isinstance(thing, Policy):
            self.policies.append(thing)
        if isinstance(thing, gym.Space):
            self.spaces.append(thing)
        is_readable = is_users_package(package) or package in KNOWN | STANDARD
        if is_a(thing, ["torch"], "ScriptModule") or not is_readable:
            self.hidden.append(thing)
        if is_model := is_a(thing, STABLE_BASELINES, "BaseAlgorithm"):
            self.models.append(thing)
        skipped = TRAINING_PARTS if is_model else ()
        parts = [type(thing), *self._keep(places.mapping(getattr(thing, "__dict__", {}), skipped))]
        for base in type(thing).__mro__:
            for name, member in vars(base).items() if "__slots__" in vars(base) else ():
                if isinstance(member, types.MemberDescriptorType):
                    parts += self._keep(places.attribute(thing, name))
        return parts

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        code, package = function.__code__, package_of(function)
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if not is_users_package(package):
            self.values.append(function.__qualname__)
            if package not in KNOWN | STANDARD:
                self.hidden.append(function)
            # A decorator's closure holds the user's function.
            return [function.__wrapped__] if hasattr(function, "__wrapped__") else []
        usage = Usage(code)
        self.names |= usage.attributes
        parts = [function.__defaults__, function.__kwdefaults__, vars(function), *usage.constants]
        for name, cell in cells.items():
            place = places.attribute(cell, "cell_contents")
            if not usage.only_logs_to(name, place.contents[0]):
                parts += self._keep(place)
        namespace = function.__globals__
        names = [name for name in usage.globals if not usage.only_logs_to(name, namespace.get(name))]
        return parts + self._variables(namespace, names) + [*map(imported_early, usage.imports)]

    def _variables(self, namespace: dict[str, Any], names: Iterable[str]) -> list[Any]:
        return [part for name in names for part in self._keep(places.variable(namespace, name))]

    def _keep(self, place: places.Place) -> list[Any]:
        self._places.append(place)
        return place.contents


def _called_by(thing: Any) -> list[Any] | None:
    """What a method, a partial function or the like stands for."""
    if isinstance(thing, functools.partial | functools.partialmethod):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, property):
        return [thing.fget, thing.fset]
    if isinstance(thing, functools.cached_property):
        return [thing.func]
    if isinstance(thing, types.MethodType | types.BuiltinMethodType | types.MethodWrapperType):
        return [thing.__self__, getattr(thing, "__func__", thing.__name__)]
    if package_of(thing) in ("builtins", "functools") and hasattr(thing, "__wrapped__"):
        return [thing.__wrapped__]
    return None


def _is_env(thing: Any) -> bool:
    return is_a(thing, KNOWN, "Env", "VectorEnv", "VecEnv", "ParallelEnv")


def _has_native_memory(thing: Any) -> bool:
    """The exceptions among the kinds and packages that are taken to have none."""
    if isinstance(thing, io.TextIOWrapper):
        return not thing.closed and thing.readable()
    is_numbas = str(type(thing).__module__).startswith(NUMBA_WITH_MEMORY) and not isinstance(thing, type)
    return is_numbas or isinstance(thing, threading.local)


def _is_harmless(thing: Any) -> bool:
    if isinstance(thing, np.memmap | np.vectorize | Iterator):
        return False
    if type(thing) is object or inspect.isdatadescriptor(thing) or inspect.ismethoddescriptor(thing):
        return True
    return package_of(thing) in PACKAGES_WITHOUT_MEMORY or is_a(thing, ["torch"], "dtype", "device")
