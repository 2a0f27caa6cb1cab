"""Reading node positions."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from harvest_gym.errors import InputError
from harvest_gym.readers.messages import blaming, quoted
from harvest_gym.readers.networks.node_tables import (
    TableOptions,
    column_numbers,
    column_roles,
    filled_columns,
    node_id,
    read_rows,
    unclear_columns,
    warn_about,
)
from harvest_gym.readers.tables.cells import Kind, kind_of, words
from harvest_gym.readers.tables.table import Row, Table
from harvest_gym.support import limits

EARTH_RADIUS_METRES = 6_371_000
METRES_PER_UNIT = {"m": 1, "metres": 1, "meters": 1, "cm": 0.01, "km": 1000, "ft": 0.3048}

# Matched against a column's name as lower-case words.
_PLACE = r"(pos|position|loc|location|coord\w*)"
_AXIS = rf"({_PLACE} ?)?{{}}( ?{_PLACE})?( (m|cm|km|ft|metres|meters))?"
POSITION_ROLES = {
    "id": r"(node|mote|sensor|station|device)( ?(id|name|no|number))?|id|name|label",
    "x": _AXIS.format("(x|east|easting)"),
    "y": _AXIS.format("(y|north|northing)"),
    "z": _AXIS.format("(z|height|alt|altitude|elevation)"),
    "lat": r"lat(itude)?( deg\w*)?",
    "lon": r"(lon|lng|long|longitude)( deg\w*)?",
}

Positions = dict[str, tuple[float, ...]]


def read_positions(path: Path, options: TableOptions) -> Positions:
    """In the unit of x. Latitude and longitude become metres east and north of the nodes' centre."""
    with blaming(path):
        table, rows = read_rows(path, options, POSITION_ROLES, 2 * limits.MAX_NODES)
        roles = column_roles(table, options, POSITION_ROLES) or _unnamed_position_roles(path, table, rows)
        flat = ["x", "y"] if {"x", "y"} <= roles.keys() else ["lon", "lat"]
        if not set(flat) <= roles.keys():
            raise unclear_columns(table, "x and y, or lat and lon", "id,x,y")
        axes = flat + ["z"] * (roles.get("z") in filled_columns(table))
        points = np.column_stack([_coordinates(table, rows, roles[axis], options) for axis in axes])
        units = [_stated_unit(table, roles[axis]) for axis in axes]
        if flat[0] == "lon":
            points[:, :2], units[:2] = _to_metres(points[:, 0], points[:, 1]), [1, 1]
        points *= [unit / units[0] if unit and units[0] else 1 for unit in units]
        names = _node_names(rows, roles.get("id", _spare_id_column(table, rows, roles)))
        limits.require_at_most("nodes", len(names), limits.MAX_NODES)
        return dict(zip(names, map(tuple, points.tolist()), strict=True))


def _could_be_ids(rows: list[Row], column: int) -> bool:
    names = [node_id(cells[column]) for _, cells in rows]
    is_coordinate = any(kind_of(name) is Kind.NUMBER and not name.isalnum() for name in names)
    return not is_coordinate and len(set(names)) == len(names)


def _unnamed_position_roles(path: Path, table: Table, rows: list[Row]) -> dict[str, int]:
    columns = filled_columns(table)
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
            warn_about(path, f"took the columns as {','.join(roles)}; give --columns if they are not")
            return roles
        if len(columns) == 3 and not all(name.isdigit() for name in ids):
            warn_about(path, "took the columns as x,y,z; give --columns if they are not")
            return dict(zip("xyz", columns, strict=True))
    raise unclear_columns(table, "the id and the coordinates", "id,x,y or x,y,z")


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


def _coordinates(table: Table, rows: list[Row], column: int, options: TableOptions) -> NDArray[np.float64]:
    values = column_numbers(table, rows, column, options)
    for row in np.flatnonzero(~(np.abs(values) <= limits.MAX_QUANTITY))[:1]:
        raise InputError(f"line {rows[row][0]} has no usable coordinate in column {table.label(column)}")
    return values


def _stated_unit(table: Table, column: int) -> float | None:
    """In metres."""
    heading = words(f"{table.names[column]} {table.units[column]}")
    return next((METRES_PER_UNIT[word] for word in heading if word in METRES_PER_UNIT), None)


def _to_metres(longitude: NDArray[np.float64], latitude: NDArray[np.float64]) -> NDArray[np.float64]:
    if np.abs(latitude).max() > 90 or np.abs(longitude).max() > 360:
        raise InputError("latitude and longitude must be in degrees; give --columns if they are x and y")
    east = (longitude - longitude[0] + 180) % 360 - 180
    degrees = [(east - east.mean()) * math.cos(math.radians(latitude.mean())), latitude - latitude.mean()]
    return np.round(EARTH_RADIUS_METRES * np.radians(np.column_stack(degrees)), 3)
