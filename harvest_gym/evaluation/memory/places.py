"""The kinds of place in which Python code can remember something, each with what it holds now."""

import operator
import random
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

MISSING = object()


class Place(NamedTuple):
    contents: list[Any]
    changed: Callable[[], bool]
    put_back: Callable[[], None]


def sequence(container: Any) -> Place:
    """A list, deque or set."""
    items = list(container)

    def put_back() -> None:
        container.clear()
        (container.update if isinstance(container, set) else container.extend)(items)

    if isinstance(container, set):
        return Place(sorted(items, key=repr), lambda: container != set(items), put_back)
    return Place(items, lambda: not _identical(container, items), put_back)


def mapping(container: dict[Any, Any], skipped: Collection[str] = ()) -> Place:
    items = dict(container)

    def changed() -> bool:
        return not (_identical(container, items) and _identical(container.values(), items.values()))

    def put_back() -> None:
        container.clear()
        for key, value in items.items():
            container[key] = value

    contents = [part for pair in items.items() if pair[0] not in skipped for part in pair]
    return Place(contents, changed, put_back)


def variable(namespace: dict[str, Any], name: str) -> Place:
    value = namespace.get(name, MISSING)

    def put_back() -> None:
        if value is MISSING:
            del namespace[name]
        else:
            namespace[name] = value

    return Place([name, value], lambda: namespace.get(name, MISSING) is not value, put_back)


def attribute(owner: Any, name: str) -> Place:
    """A slot, or the contents of a closure's cell."""

    def read() -> Any:
        try:
            return getattr(owner, name)
        except (AttributeError, ValueError):
            return MISSING

    value = read()
    return Place([value], lambda: read() is not value, lambda: _assign(owner, name, value))


def class_attributes(owner: type) -> Place:
    def read() -> dict[str, Any]:
        hidden = ("__", "_abc_")
        return {k: v for k, v in vars(owner).items() if callable(v) or not k.startswith(hidden)}

    def differing() -> list[str]:
        now = read()
        return [name for name in {*now, *saved} if now.get(name, MISSING) is not saved.get(name, MISSING)]

    def put_back() -> None:
        for name in differing():
            _assign(owner, name, saved.get(name, MISSING))

    saved = read()
    return Place([part for pair in saved.items() for part in pair], lambda: bool(differing()), put_back)


def array(numbers: np.ndarray) -> Place:
    saved = numbers.copy()
    contents = [numbers.shape, *(saved.flat if numbers.dtype.hasobject else [saved.data])]
    return Place(contents, lambda: numbers.tobytes() != saved.tobytes(), lambda: np.copyto(numbers, saved))


def tensor(numbers: Any) -> Place:
    saved, gradient = numbers.detach().clone(), numbers.grad if numbers.is_leaf else None

    def changed() -> bool:
        return not numbers.equal(saved) or (numbers.is_leaf and numbers.grad is not gradient)

    def put_back() -> None:
        if numbers.shape == saved.shape:
            numbers.data.copy_(saved)
        else:
            numbers.data = saved.clone()
        if numbers.is_leaf:
            numbers.grad = gradient

    readable = saved.cpu().to_dense()
    readable = readable.double() if "bfloat" in str(saved.dtype) else readable
    return Place([tuple(saved.shape), readable.numpy().tobytes()], changed, put_back)


def generator(source: Any) -> Place:
    """A generator of random numbers from Python, NumPy or torch."""
    if isinstance(source, np.random.Generator):
        source = source.bit_generator
    read: Callable[[], Any]
    if isinstance(source, np.random.BitGenerator):
        read, write = (lambda: source.state), (lambda state: setattr(source, "state", state))
    elif isinstance(source, random.Random):
        read, write = source.getstate, source.setstate
    else:
        read, write = source.get_state, source.set_state
    saved = read()
    return Place([repr(_plain(saved))], lambda: _plain(read()) != _plain(saved), lambda: write(saved))


def _plain(state: Any) -> Any:
    if isinstance(state, dict | tuple):
        return [_plain(part) for part in (state.values() if isinstance(state, dict) else state)]
    return state.tolist() if hasattr(state, "tolist") else state


def _identical(one: Collection[Any], other: Collection[Any]) -> bool:
    return len(one) == len(other) and all(map(operator.is_, one, other))


def _assign(owner: Any, name: str, value: Any) -> None:
    if value is MISSING:
        delattr(owner, name)
    else:
        setattr(owner, name, value)
