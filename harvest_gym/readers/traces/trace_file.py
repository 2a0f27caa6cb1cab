"""Reading a harvest trace from any of the supported files."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harvest_gym.errors import InputError
from harvest_gym.readers.messages import blaming, counted, option, quoted
from harvest_gym.readers.tables.cells import Kind, kind_of
from harvest_gym.readers.tables.date_spellings import CLOCK, DateOrder
from harvest_gym.readers.tables.table import ONE_COLUMN, SEPARATOR_NAMES, Row, Table
from harvest_gym.readers.text import read_text
from harvest_gym.readers.traces.date_columns import find_times, names_time
from harvest_gym.readers.traces.harvest_column import choose_columns
from harvest_gym.readers.traces.published_formats import Source, open_source
from harvest_gym.readers.traces.readings import Readings
from harvest_gym.readers.traces.repairs import Fill, Floats, in_order, unbroken, usual_step
from harvest_gym.readers.traces.row_clock import TimeColumns
from harvest_gym.readers.traces.sunlight_units import irradiance_factor
from harvest_gym.support import limits

ROWS_AT_ONCE = 4096
NEGATIVE_MARKER = re.compile(r"-([67]?9{3,}(\.9+)?|99(\.9+)?|9{2,}0+|8{4,}|3276[78])")
POSITIVE_MARKERS = (6999, 7999, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999)
MOST_UNTIMED_SHARE = 0.02


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """What a file may leave open. These are also keys of a trace in a scenario."""

    column: str | int | None = None
    time_column: str | int | None = None
    step_seconds: float | None = None
    date_order: DateOrder | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: tuple[float, ...] = ()
    fill: Fill = "typical"


@dataclass(frozen=True, kw_only=True)
class TraceReport:
    """How a file was read."""

    format: str
    encoding: str
    separator: str | None
    column: str | int
    time_columns: list[str | int]
    rows: int
    missing: int
    negative: int
    step_seconds: float | None
    mean: float  # of the valid rows, with negative ones as 0
    peak: float
    repairs: list[str] = field(default_factory=list)


def read_trace(path: Path, options: ReadingOptions) -> tuple[Readings, TraceReport]:
    with blaming(path):
        text, encoding, _ = read_text(path, limits.MAX_DATA_FILE_BYTES, options.encoding)
        limits.require_at_most("lines in the file", text.count("\n"), limits.MAX_TRACE_SLOTS)
        return _read_source(open_source(text, options.decimal), encoding, options)


def _read_source(source: Source, encoding: str, options: ReadingOptions) -> tuple[Readings, TraceReport]:
    table, notes = source.table, list[str]()
    times = find_times(table, options.time_column or source.time_column)
    columns = choose_columns(table, options.column, times.columns if times else [])
    if options.step_seconds is not None:
        times = None
    elif times is None:
        _require_no_times(table, columns, notes)
    values = _read_values(table, columns, times, options, notes)
    missing, negative = int(np.isnan(values).sum()), int((values < 0).sum())
    if missing == len(values):
        raise InputError(f"column {table.label(columns[0])} holds no valid readings")
    if missing:
        notes.append(f"{counted(missing, 'missing value')} in {counted(len(values), 'row')}")
    if negative:
        notes.append(f"{counted(negative, 'negative reading')} taken as 0")
    values = np.where(values <= 0, 0, values)
    edges, levels, step = _place_in_time(values, times, source.format, options, notes)
    names = [table.names[column] or column + 1 for column in columns]
    report = TraceReport(
        format=source.format,
        encoding=encoding,
        separator=SEPARATOR_NAMES.get(table.separator) if source.time_column is None else None,
        column=names[0] if len(names) == 1 else "+".join(map(str, names)),
        time_columns=[table.names[column] or column + 1 for column in times.columns] if times else [],
        rows=len(values),
        missing=missing,
        negative=negative,
        step_seconds=step,
        mean=float(np.nanmean(values)),
        peak=float(np.nanmax(values)),
        repairs=notes,
    )
    return Readings(levels, edges, irradiance_factor(table, columns[0], step)), report


def _require_no_times(table: Table, columns: list[int], notes: list[str]) -> None:
    """Times that could not be understood must not pass for a file without times."""
    remedy = f"if the rows are evenly spaced, give {option('step_seconds', 'S')}"
    for column, name in enumerate(table.names):
        has_clocks = all(CLOCK.search(cells[column]) for cells in table.sample)
        if (names_time(name) or has_clocks) and column not in columns:
            if table.kind(column) is Kind.TEXT:
                example = quoted(table.sample[0][column])
                raise InputError(
                    f"{example} in column {table.label(column)} is not a known form of time; {remedy}"
                )
            notes.append(
                f"column {table.label(column)} has no unit of time, so each row is one slot; {remedy}"
            )


def _read_values(
    table: Table, columns: list[int], times: TimeColumns | None, options: ReadingOptions, notes: list[str]
) -> Floats:
    """NaN where a value is missing."""
    readers = {column: table.number_column(column, options.decimal) for column in columns}
    rows = _timed_rows(table, columns[0], times, notes) if times else _plain_rows(table, columns[0], notes)
    while batch := list(itertools.islice(rows, ROWS_AT_ONCE)):
        lines = [line for line, _ in batch]
        for column, reader in readers.items():
            reader.add([cells[column] for _, cells in batch], lines)
    return np.sum(
        [_without_markers(reader.numbers(), options.missing) for reader in readers.values()], axis=0
    )


def _timed_rows(table: Table, column: int, times: TimeColumns, notes: list[str]) -> Iterator[Row]:
    kept, lost, first_lost = 0, 0, ""
    for row in table.rows():
        line, cells = row
        if times.add(cells):
            kept += 1
            yield row
        elif kind_of(cells[column]) is Kind.NUMBER:
            lost += 1
            first_lost = first_lost or f"line {line}, {quoted(' '.join(cells[i] for i in times.columns))}"
    problem = f"{counted(lost, 'row')} without a readable time (first: {first_lost})"
    if lost > max(2, MOST_UNTIMED_SHARE * kept) or (lost and not kept):
        raise InputError(f"{problem}; correct them, or ignore all times with {option('step_seconds', 'S')}")
    if lost:
        notes.append(f"{problem} left out")


def _plain_rows(table: Table, column: int, notes: list[str]) -> Iterator[Row]:
    # A logger that restarts writes its header again.
    count, header = 0, table.names[column] if kind_of(table.names[column]) is Kind.TEXT else None
    for row in table.rows():
        if row[1][column].strip() != header:
            count += 1
            yield row
    if table.separator == ONE_COLUMN and (skipped := table.last_line - table.first_line + 1 - count):
        notes.append(f"{counted(skipped, 'line')} without a value skipped; write NaN to keep a row's place")


def _without_markers(values: Floats, declared: tuple[float, ...]) -> Floats:
    negative = [
        value for value in np.unique(values[values <= -99]) if NEGATIVE_MARKER.fullmatch(f"{value:.10g}")
    ]
    absent = np.isin(values, [*declared, *negative]) | ~(np.abs(values) <= limits.MAX_QUANTITY)
    # 9999 is a possible reading in lux, so it is a marker only far above all other readings.
    suspect = np.isin(values, POSITIVE_MARKERS)
    absent |= suspect & (values > 2 * values[~absent & ~suspect].max(initial=0))
    return np.where(absent, np.nan, values)


def _place_in_time(
    values: Floats, times: TimeColumns | None, format_name: str, options: ReadingOptions, notes: list[str]
) -> tuple[Floats | None, Floats, float | None]:
    if times is not None:
        seconds, values = in_order(times.seconds(options.date_order, notes), values, notes)
        step = usual_step(seconds)
        if format_name == "TMY3":
            seconds = seconds - step  # its stamps end their hour
        elif format_name in ("NSRDB", "PVGIS hourly"):
            seconds = seconds - seconds[0] % step  # theirs lie within it
    elif options.step_seconds is not None:
        step = float(options.step_seconds)
        seconds = step * np.arange(len(values), dtype=np.float64)
    else:
        return None, _bridged(values, options.fill, notes), None
    return *unbroken(seconds, values, step, options.fill, notes), step


def _bridged(values: Floats, fill: Fill, notes: list[str]) -> Floats:
    known = np.isfinite(values)
    if known.all():
        return values
    notes.append(
        "missing values filled with " + ("zero" if fill == "zero" else "a line between their neighbours")
    )
    rows = np.arange(len(values))
    return np.nan_to_num(values) if fill == "zero" else np.interp(rows, rows[known], values[known])
