"""Reading link lists."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from harvest_gym.errors import InputError
from harvest_gym.readers.messages import blaming, counted, quoted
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
from harvest_gym.readers.tables.cells import Kind, tidy
from harvest_gym.readers.tables.table import Row, Table
from harvest_gym.support import limits

MOST_LINK_ROWS = 5 * limits.MAX_LINKS
ARROWS = ("->", "-->", "=>", "\u2192")

# Matched against a column's name as lower-case words.
_END = r"((node|mote) )?({})( ?(node|mote|sensor))?( ?(id|name))?"
LINK_ROLES = {
    "from": _END.format("from|sender|source|src|tx|transmitter|node 1|node a"),
    "to": _END.format("to|receiver|target|destination|dest|dst|rx|node 2|node b"),
    "probability": r"((delivery|success|reception|link) )?(prob|probability|p|prr|pdr|reliability)( percent)?"
    r"|(packet )?(delivery|success|reception) (ratio|rate)",
}

Links = dict[tuple[str, str], float]  # the delivery probability of each


def read_links(path: Path, options: TableOptions) -> Links:
    """Without self-links. A link measured several times gets its mean probability."""
    with blaming(path):
        table, rows = read_rows(path, options, LINK_ROLES, MOST_LINK_ROWS)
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
            warn_about(
                path, f"left out {counted(len(incomplete), 'incomplete row')}, first on line {incomplete[0]}"
            )
        if repeated := sum(len(set(values)) > 1 for values in measured.values()):
            warn_about(
                path, f"took the mean probability of {counted(repeated, 'link')} listed more than once"
            )
        _warn_of_lookalikes(path, {name for ends in measured for name in ends})
        if not measured:
            raise InputError("found no links between different nodes")
        return {ends: sum(values) / len(values) for ends, values in measured.items()}


def _link_roles(path: Path, table: Table, options: TableOptions) -> dict[str, int]:
    roles, columns = column_roles(table, options, LINK_ROLES), filled_columns(table)
    others = [
        column
        for column in columns
        if column not in roles.values() and tidy(table.sample[0][column]) not in ARROWS
    ]
    if not {"from", "to"} & roles.keys() and options.columns is None and 2 <= len(others) <= 3:
        roles |= {"from": others.pop(0), "to": others.pop(0)}
        if others and not any(table.names) and table.kind(others[0]) is Kind.NUMBER:
            roles["probability"] = others.pop()
    if not {"from", "to"} <= roles.keys():
        raise unclear_columns(table, "the sender and the receiver", "from,to,probability")
    unused = [column for column in others if table.kind(column) is not Kind.TEXT or not any(table.names)]
    if unused and "probability" not in roles and options.columns is None:
        warn_about(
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
    shares = column_numbers(table, rows, column, options)
    heading = f"{table.names[column]} {table.units[column]}".lower()
    if "%" in heading or "percent" in heading or any("%" in cells[column] for _, cells in rows):
        shares = shares / 100
    elif (table.names[column] or options.columns) and 2 * (shares > 2).sum() > (shares > 0).sum():
        warn_about(path, f"took column {table.label(column)} as percentages")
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
            warn_about(path, f"{quoted(other)} and {quoted(name)} count as different nodes")
            return
