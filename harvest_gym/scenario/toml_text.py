"""Writing TOML as a person would: short arrays on one line, and no .0 on whole numbers."""

import re
from collections.abc import Iterator
from typing import Any

from harvest_gym.scenario.quantities import as_written

LINE_WIDTH = 100
INDENT = "    "


def to_toml(keys: dict[str, Any]) -> str:
    return "\n".join(_table_lines(keys, "")) + "\n"


def _table_lines(table: dict[str, Any], path: str) -> Iterator[str]:
    for key, value in table.items():
        if not _holds_tables(value):
            yield from _assignment(_key(key), value)
    for key, value in table.items():
        name = path + _key(key)
        if isinstance(value, dict):
            if not value or not all(map(_holds_tables, value.values())):
                yield from ("", f"[{name}]")
            yield from _table_lines(value, f"{name}.")
        elif _holds_tables(value):
            for entry in value:
                yield from ("", f"[[{name}]]")
                yield from _table_lines(entry, f"{name}.")


def _holds_tables(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, list | tuple) and value else value, dict)


def _assignment(key: str, value: Any) -> Iterator[str]:
    line = f"{key} = {_value(value)}"
    if len(line) <= LINE_WIDTH or not isinstance(value, list | tuple):
        yield line
        return
    yield f"{key} = ["
    line = ""
    for item in value:
        text = f"{_value(item)},"
        if line and (isinstance(item, list | tuple) or len(INDENT + line + text) >= LINE_WIDTH):
            yield INDENT + line.rstrip()
            line = ""
        line += f"{text} "
    yield from (INDENT + line.rstrip(), "]")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    value = as_written(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        # Under an ASCII locale, a path holds its other bytes as surrogates, which TOML forbids.
        value = value.encode(errors="surrogateescape").decode(errors="replace")
        return f'"{"".join(map(_escaped, value))}"'
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0")


def _escaped(char: str) -> str:
    if char in '"\\':
        return f"\\{char}"
    if char.isprintable():
        return char
    return f"\\u{ord(char):04x}" if ord(char) < 2**16 else f"\\U{ord(char):08x}"
