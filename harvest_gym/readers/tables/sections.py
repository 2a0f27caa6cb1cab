"""Telling apart several tables that follow each other in one text."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from harvest_gym.readers.tables.cells import Kind, kind_of, tidy
from harvest_gym.readers.tables.date_spellings import split_stamp
from harvest_gym.readers.tables.locate import cells_of, find_table, has_data, is_units
from harvest_gym.readers.tables.table import COMMENT, ONE_COLUMN, SPACES, FileTable

LINES_AROUND_A_HEADER = 6
MOST_HEADERS = 10_000
SAME_START_SECONDS = 59
LONGEST_LOOK = 2**14


class Section(NamedTuple):
    start: int  # in the text
    names: list[str]
    first_row: list[str]


def find_tables(text: str, decimal: str | None, names_time: Callable[[str], bool]) -> list[FileTable]:
    """A header starts another table, unless it repeats the last one and the times go on."""
    whole = find_table(text, decimal)
    sections: list[Section] = []
    for section in itertools.islice(_headed_sections(whole, names_time), MOST_HEADERS):
        if not sections or not _continues(sections[-1], section):
            sections.append(section)
    if len(sections) < 2:
        return [whole]
    starts = [*(section.start for section in sections), len(text)]
    tables, first_line = [], text.count("\n", 0, starts[0]) + 1
    for start, end in itertools.pairwise(starts):
        part = text[start:end]
        lines = range(first_line, first_line + part.count("\n") + 1)
        tables.append(replace(find_table(part, decimal), numbering=lines))
        first_line = lines[-1]
    return tables


def _headed_sections(whole: FileTable, names_time: Callable[[str], bool]) -> Iterator[Section]:
    if whole.separator == ONE_COLUMN:
        return
    text, separator, body_start = whole.text, whole.separator, len(whole.preamble)
    mark = "[ \t]" if separator == SPACES else re.escape(separator)
    number = r"""[ "]*[-+]?\.?\d+(?![\da-su-z])"""  # but not a name like 2m_temperature
    wordy = re.compile(rf"(?!{number})(?!.*{mark}{number})(.*{mark}.*)")
    starts = (found.end() for found in re.finditer(r"\n(?=[^\d\n])", text))
    in_table = False
    for start in itertools.chain([0], starts):
        line = wordy.match(text, start)
        if line is None:
            continue
        is_comment = bool(COMMENT.match(line[1]))
        names = [tidy(cell) for cell in cells_of(line[1].lstrip("#%/ " * is_comment), separator)]
        row = _row_below(text, line.end(), separator)
        if (
            sum(map(bool, names)) < 2
            or has_data(names)
            or is_units(names)
            or not _heads(names, row, separator)
        ):
            continue
        timed = any(map(names_time, names))
        if is_comment and not timed and start >= body_start:
            continue
        if start < body_start:
            # Above the main table, one without a column of times only describes the file.
            is_table = timed and {Kind.STAMP, Kind.NUMBER} <= set(map(kind_of, row))
            is_table |= names[: len(whole.names)] == whole.names
        else:
            after_blank = not re.search(
                r"\w", text[max(start - LONGEST_LOOK, 0) : start - 1].rpartition("\n")[2]
            )
            is_table = in_table and (timed or after_blank or names[: len(whole.names)] == whole.names)
        if is_table:
            in_table = True
            yield Section(start, [name for name in names if name], row)


def _row_below(text: str, end: int, separator: str) -> list[str]:
    """The first row of data, if only blank lines and units stand above it."""
    lines = text[end : end + LONGEST_LOOK].split("\n", LINES_AROUND_A_HEADER)[1:LINES_AROUND_A_HEADER]
    for cells in (cells_of(line, separator) for line in lines):
        if has_data(cells):
            return cells
        if "".join(cells).strip() and not is_units(cells):
            break
    return []


def _heads(names: list[str], row: list[str], separator: str) -> bool:
    # Between spaces, one name may stand over a date and a time.
    return len(names) == len(row) or (separator == SPACES and len(names) == len(row) - 1)


def _continues(table: Section, section: Section) -> bool:
    """A logger that restarts writes its header again, and so does a database before each series."""
    if section.names != table.names:
        return False
    pairs = list(zip(table.first_row, section.first_row, strict=False))
    if any(kind_of(old) is Kind.TEXT and old != new for old, new in pairs):
        return True
    stamps = [(split_stamp(old), split_stamp(new)) for old, new in pairs if kind_of(old) is Kind.STAMP]
    # Series of the same period begin within a minute of each other.
    return not stamps or any(
        old_date != new_date or (old and new and new.second - old.second > SAME_START_SECONDS)
        for (old_date, old), (new_date, new) in stamps
    )
