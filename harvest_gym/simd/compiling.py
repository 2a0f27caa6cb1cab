"""Decorators that compile kernels on first use, and a disk cache that cannot go stale."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core.compiler_lock import global_compiler_lock

from harvest_gym.errors import InputError
from harvest_gym.simd.access import BundleType
from harvest_gym.simd.bundle import Bundle
from harvest_gym.simd.digest import file_digest, kernel_digest
from harvest_gym.simd.pipelines import KernelPipeline, RoutinePipeline
from harvest_gym.support.atomic_files import prepare_folder

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def routine(function: Function) -> Function:
    """A function that is inlined into the kernels that call it. It cannot create or return arrays."""
    return _routine(function, forceinline=True, _nrt=False)


def large_routine(function: Function) -> Function:
    """A function for kernels that is too long or too rarely run to inline. It may create arrays."""
    return _routine(function, _nrt=True)


def _routine(function: Function, **options: bool) -> Function:
    file_digest(inspect.getfile(function))
    compiled = numba.njit(pipeline_class=RoutinePipeline, no_cpython_wrapper=True, **options, **OPTIONS)(
        function
    )
    for_types = compiled.get_call_template
    # numba would otherwise compile the function again for every constant that it is called with.
    compiled.get_call_template = lambda given, keywords: for_types(
        tuple(map(numba.types.unliteral, given)), keywords
    )
    return compiled


class Kernel:
    """A function of one bundle and any number of integers, for Python or a `Call` to run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        file_digest(inspect.getfile(function))
        self._dispatchers: dict[int, Any] = {}
        self.__module__ = function.__module__

    def __reduce__(self) -> str:
        return self._function.__name__

    def bind(self, bundle: Bundle) -> Callable[..., Any]:
        """The compiled function with `bundle` as its first argument, without numba's dispatch on types."""
        assert bundle.table_address
        return functools.partial(self._compiled(bundle).entry_point, bundle)

    def address(self, bundle: Bundle) -> int:
        compiled = self._compiled(bundle)
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))

    def _compiled(self, bundle: Bundle) -> Any:
        integers = [numba.int64] * (self._function.__code__.co_argcount - 1)
        signature = (BundleType(type(bundle), bundle.lane_count), *integers)
        if bundle.lane_count not in self._dispatchers:
            with global_compiler_lock:
                self._dispatchers.setdefault(bundle.lane_count, self._new_dispatcher(bundle))
        dispatcher = self._dispatchers[bundle.lane_count]
        if signature not in dispatcher.overloads:
            dispatcher.compile(signature)
        return dispatcher.overloads[signature]

    def _new_dispatcher(self, bundle: Bundle) -> Any:
        digest = kernel_digest(self._function, type(bundle))
        # Each width has its own folder: processes that add to one numba index at once can mix up its entries.
        folder = _cache_folder(
            f"{digest}/{bundle.lane_count}{'-checked' if numba.config.BOUNDSCHECK else ''}"
        )
        decorate = numba.njit(pipeline_class=KernelPipeline, cache=folder is not None, nogil=True, **OPTIONS)
        # numba reads this setting as it decorates, and has no argument for it.
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
        try:
            return decorate(self._function)
        finally:
            numba.config.CACHE_DIR = users_folder


def kernel(function: Callable[..., Any]) -> Kernel:
    return Kernel(function)


@functools.cache
def _cache_folder(name: str) -> Path | None:
    """None if it cannot be written."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("harvest-gym")
    try:
        return prepare_folder(Path(root) / name)
    except InputError:
        return None
