"""Reading node positions and link lists."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harvest_gym import limits
from harvest_gym.errors import HarvestWarning, InputError, require_choice
from harvest_gym.readers.cells import Kind, kind_of, tidy, words
from harvest_gym.readers.locate import find_table
from harvest_gym.readers.messages import blaming, counted, quoted
from harvest_gym.readers.table import Row, Table
from harvest_gym.readers.text import read_text

EARTH_RADIUS_METRES = 6_371_000
MOST_LINK_ROWS = 5 * limits.MAX_LINKS

# Matched against a column's name as lower-case words.
_PLACE = r"(pos|position|loc|location|coord\w*)"
_AXIS = rf"({_PLACE} ?)?{{}}( ?{_PLACE})?( (m|cm|km|ft|metres|meters))?"
_END = r"((node|mote) )?({})( ?(node|mote|sensor))?( ?(id|name))?"
POSITION_ROLES = {
    "id": r"(node|mote|sensor|station|device)( ?(id|name|no|number))?|id|name|label",
    "x": _AXIS.format("(x|east|easting)"),
    "y": _AXIS.format("(y|north|northing)"),
    "z": _AXIS.format("(z|height|alt|altitude|elevation)"),
    "lat": r"lat(itude)?( deg\w*)?",
    "lon": r"(lon|lng|long|longitude)( deg\w*)?",
}
LINK_ROLES = {
    "from": _END.format("from|sender|source|src|tx|transmitter|node 1|node a"),
    "to": _END.format("to|receiver|target|destination|dest|dst|rx|node 2|node b"),
    "probability": r"((delivery|success|reception|link) )?(prob|probability|p|prr|pdr|reliability)( percent)?"
    r"|(packet )?(delivery|success|reception) (ratio|rate)",
}

Positions = dict[str, tuple[float, ...]]
Links = dict[tuple[str, str], float]  # the delivery probability of each


class TableOptions(NamedTuple):
    columns: str | None = None  # what each column is, in order, like "id,-,x,y"
    decimal: str | None = None
    encoding: str | None = None


def read_positions(path: Path, options: TableOptions) -> Positions:
    """Latitude and longitude become metres east and north of the nodes' centre."""
    with blaming(path):
        table, rows = _read_rows(path, options, POSITION_ROLES, 2 * limits.MAX_NODES)
        roles = _roles(table, options, POSITION_ROLES) or _unnamed_position_roles(path, table, rows)
        flat = ["x", "y"] if {"x", "y"} <= roles.keys() else ["lon", "lat"]
        if not set(flat) <= roles.keys():
            raise _unclear(table, "x and y, or lat and lon", "id,x,y")
        axes = flat + ["z"] * (roles.get("z") in _filled_columns(table))
        points = np.column_stack([_coordinates(table, rows, roles[axis], options) for axis in axes])
        if flat[0] == "lon":
            points[:, :2] = _to_metres(points[:, 0], points[:, 1])
        names = _node_names(rows, roles.get("id", _spare_id_column(table, rows, roles)))
        limits.require_at_most("nodes", len(names), limits.MAX_NODES)
        return dict(zip(names, map(tuple, points.tolist()), strict=True))


def read_links(path: Path, options: TableOptions) -> Links:
    """Without self-links. A link measured several times gets its mean probability."""
    with blaming(path):
        table, rows = _read_rows(path, options, LINK_ROLES, MOST_LINK_ROWS)
        roles = _link_roles(path, table, options)
        shares = _probabilities(path, table, rows, roles.get("probability"), options)
        measured, incomplete = defaultdict(list), []
        for (line, cells), share in zip(rows, shares.tolist(), strict=True):
            ends = node_id(cells[roles["from"]]), node_id(cells[roles["to"]])
            if not all(ends) or math.isnan(share):
                incomplete.append(line)
            elif ends[0] != ends[1]:
                measured[ends].append(share)
        if incomplete:
            _warn(
                path, f"left out {counted(len(incomplete), 'incomplete row')}, first on line {incomplete[0]}"
            )
        if repeated := sum(len(set(values)) > 1 for values in measured.values()):
            _warn(path, f"took the mean probability of {counted(repeated, 'link')} listed more than once")
        _warn_of_lookalikes(path, {name for ends in measured for name in ends})
        if not measured:
            raise InputError("found no links between different nodes")
        return {ends: sum(values) / len(values) for ends, values in measured.items()}


def node_id(cell: str) -> str:
    """Tools that hold all cells as floats write the id 7 as 7.0 or 7.000e+00."""
    cell = tidy(cell)
    if re.fullmatch(r"-?\d{1,15}([.,]0{1,2}|\.0{4,}|([.,]\d{1,20})?[eE]\+\d\d?)", cell):
        number = float(cell.replace(",", "."))
        return f"{number:.0f}" if number.is_integer() else cell
    return cell


def role_of(name: str, known: dict[str, str]) -> str | None:
    spelt = " ".join(words(re.split(r"[(\[]", name)[0]))
    return next((role for role, pattern in known.items() if re.fullmatch(pattern, spelt)), None)


def _read_rows(
    path: Path, options: TableOptions, known: dict[str, str], most: int
) -> tuple[Table, list[Row]]:
    def is_header(cells: Sequence[str]) -> bool:
        # Names with a number, like node1, may as well be nodes; they count only beside a plainer name.
        roles = {role_of(cell, known): cell for cell in cells if kind_of(cell) is Kind.TEXT}
        named = [cell for role, cell in roles.items() if role]
        has_number = any(kind_of(cell) is Kind.NUMBER for cell in cells)
        numbered = all(re.search(r"(?i)node.?[12ab]$", cell.strip()) for cell in named)
        return len(named) >= 2 and not has_number and not numbered

    text, encoding, guessed = read_text(path, limits.MAX_DATA_FILE_BYTES, options.encoding)
    limits.require_at_most("lines in the file", text.count("\n"), most)
    table = find_table(text, options.decimal, is_header)
    rows = [row for row in table.rows() if not any(table.names) or list(map(tidy, row[1])) != table.names]
    if not rows:
        raise InputError("found no rows of data")
    if guessed and not all(cell.isascii() for _, cells in rows for cell in cells):
        _warn(path, f"not UTF-8, so read as {encoding}; if names look wrong, give --encoding")
    return table, rows


def _roles(table: Table, options: TableOptions, known: dict[str, str]) -> dict[str, int]:
    if options.columns is None:
        found = [role_of(name, known) for name in table.names]
        return {role: column for column, role in reversed(list(enumerate(found))) if role}
    given = [role.strip().lower() for role in options.columns.split(",")]
    for role in given:
        require_choice("each of --columns", role, [*known, "-"])
    if len(given) > len(table.names) or any(given.count(role) > 1 for role in known):
        raise InputError(f"--columns must name each of the file's {len(table.names)} columns at most once")
    return {role: column for column, role in enumerate(given) if role != "-"}


def _filled_columns(table: Table) -> list[int]:
    return [column for column in range(len(table.names)) if table.kind(column) is not Kind.BLANK]


def _could_be_ids(rows: list[Row], column: int) -> bool:
    names = [node_id(cells[column]) for _, cells in rows]
    is_coordinate = any(kind_of(name) is Kind.NUMBER and not name.isalnum() for name in names)
    return not is_coordinate and len(set(names)) == len(names)


def _unnamed_position_roles(path: Path, table: Table, rows: list[Row]) -> dict[str, int]:
    columns = _filled_columns(table)
    numeric = [column for column in columns if table.kind(column) is Kind.NUMBER]
    if len(numeric) == len(columns) == 2:
        return dict(zip("xy", columns, strict=True))
    if len(columns) == len(numeric) + 1 and len(numeric) in (2, 3) and not _could_be_ids(rows, numeric[0]):
        return dict(zip("xyz", numeric, strict=False)) | {"id": (set(columns) - set(numeric)).pop()}
    if len(columns) in (3, 4) and set(columns[1:]) <= set(numeric):
        roles = dict(zip(("id", "x", "y", "z"), columns, strict=False))
        ids = [node_id(cells[columns[0]]) for _, cells in rows]
        if any(kind_of(name) is Kind.TEXT for name in ids) or any(
            ids == [str(i + first) for i in range(len(ids))] for first in (0, 1)
        ):
            return roles
        if _could_be_ids(rows, columns[0]):
            _warn(path, f"took the columns as {','.join(roles)}; give --columns if they are not")
            return roles
        if len(columns) == 3 and not all(name.isdigit() for name in ids):
            _warn(path, "took the columns as x,y,z; give --columns if they are not")
            return dict(zip("xyz", columns, strict=True))
    raise _unclear(table, "the id and the coordinates", "id,x,y or x,y,z")


def _spare_id_column(table: Table, rows: list[Row], roles: dict[str, int]) -> int | None:
    """Ids under a name that we do not know, in the first column."""
    return 0 if 0 not in roles.values() and any(table.names) and _could_be_ids(rows, 0) else None


def _node_names(rows: list[Row], column: int | None) -> dict[str, int]:
    if column is None:
        return {str(count): line for count, (line, _) in enumerate(rows, 1)}
    lines: dict[str, int] = {}
    for line, cells in rows:
        name = node_id(cells[column])
        if not name:
            raise InputError(f"line {line} has no node id")
        if lines.setdefault(name, line) != line:
            raise InputError(f"line {line}: node {quoted(name)} is already on line {lines[name]}")
    return lines


def _numbers(table: Table, rows: list[Row], column: int, options: TableOptions) -> NDArray[np.float64]:
    reader = table.number_column(column, options.decimal)
    reader.add([cells[column].strip().removesuffix("%") for _, cells in rows], [line for line, _ in rows])
    return reader.numbers()


def _coordinates(table: Table, rows: list[Row], column: int, options: TableOptions) -> NDArray[np.float64]:
    values = _numbers(table, rows, column, options)
    for row in np.flatnonzero(~(np.abs(values) <= limits.MAX_QUANTITY))[:1]:
        raise InputError(f"line {rows[row][0]} has no usable coordinate in column {table.label(column)}")
    return values


def _to_metres(longitude: NDArray[np.float64], latitude: NDArray[np.float64]) -> NDArray[np.float64]:
    if np.abs(latitude).max() > 90 or np.abs(longitude).max() > 360:
        raise InputError("latitude and longitude must be in degrees; give --columns if they are x and y")
    east = (longitude - longitude[0] + 180) % 360 - 180
    degrees = [(east - east.mean()) * math.cos(math.radians(latitude.mean())), latitude - latitude.mean()]
    return np.round(EARTH_RADIUS_METRES * np.radians(np.column_stack(degrees)), 3)


def _link_roles(path: Path, table: Table, options: TableOptions) -> dict[str, int]:
    roles, columns = _roles(table, options, LINK_ROLES), _filled_columns(table)
    others = [column for column in columns if column not in roles.values()]
    if not {"from", "to"} & roles.keys() and options.columns is None and 2 <= len(others) <= 3:
        roles |= {"from": others.pop(0), "to": others.pop(0)}
        if others and not any(table.names) and table.kind(others[0]) is Kind.NUMBER:
            roles["probability"] = others.pop()
    if not {"from", "to"} <= roles.keys():
        raise _unclear(table, "the sender and the receiver", "from,to,probability")
    unused = [column for column in others if table.kind(column) is not Kind.TEXT or not any(table.names)]
    if unused and "probability" not in roles and options.columns is None:
        _warn(
            path,
            f"every link counts as perfect; if one of the columns {table.labels(unused)} is a delivery "
            "probability, say so like --columns from,to,probability",
        )
    return roles


def _probabilities(
    path: Path, table: Table, rows: list[Row], column: int | None, options: TableOptions
) -> NDArray[np.float64]:
    if column is None:
        return np.ones(len(rows))
    shares = _numbers(table, rows, column, options)
    heading = f"{table.names[column]} {table.units[column]}".lower()
    if "%" in heading or "percent" in heading or any("%" in cells[column] for _, cells in rows):
        shares = shares / 100
    elif (table.names[column] or options.columns) and 2 * (shares > 2).sum() > (shares > 0).sum():
        _warn(path, f"took column {table.label(column)} as percentages")
        shares = shares / 100
    for row in np.flatnonzero((shares < 0) | (shares > 1))[:1]:
        line, cells = rows[row]
        raise InputError(
            f"line {line}: {quoted(cells[column])} in column {table.label(column)} is not a probability "
            "from 0 to 1; if the column is something else, leave it out like --columns from,to,-"
        )
    return shares


def _warn_of_lookalikes(path: Path, names: set[str]) -> None:
    first_spelling: dict[str, str] = {}
    for name in sorted(names):
        other = first_spelling.setdefault(name.casefold().rstrip(".").lstrip("0"), name)
        if other != name:
            _warn(path, f"{quoted(other)} and {quoted(name)} count as different nodes")
            return


def _unclear(table: Table, wanted: str, example: str) -> InputError:
    return InputError(
        f"cannot tell which of the columns {table.labels(range(min(len(table.names), 50)))} are {wanted}; "
        f"name them in order like --columns {example}, with - for any to leave out"
    )


def _warn(path: Path, message: str) -> None:
    warnings.warn(f"{path}: {message}", HarvestWarning, stacklevel=3)
