"""Public names that import their module on first use, which keeps numba and the solvers out of start-up."""

import importlib
from collections.abc import Callable
from typing import Any


def lazy_attributes(package: str, names_by_module: dict[str, list[str]]) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, which finds the listed modules and the listed names in them."""
    modules = {name: module for module, names in names_by_module.items() for name in names}

    def find(name: str) -> Any:
        if name in modules:
            return getattr(importlib.import_module(f"{package}.{modules[name]}"), name)
        if name in names_by_module:
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
