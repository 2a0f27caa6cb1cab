"""Public names that import their module on first use, which keeps numba and the solvers out of start-up."""

import importlib
from collections.abc import Callable
from typing import Any

from harvest_gym.support.moved import MOVED


def lazy_attributes(package: str, names_by_module: dict[str, list[str]]) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, which finds the listed modules and the listed names in them.

    Modules are named from inside the package; ".other" is a package beside it.
    """
    modules = {name: module for module, names in names_by_module.items() for name in names}

    def find(name: str) -> Any:
        if name in modules:
            return getattr(importlib.import_module(f".{modules[name]}", package), name)
        if name in names_by_module or f"{package}.{name}" in MOVED:
            return importlib.import_module(f".{name}", package)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
