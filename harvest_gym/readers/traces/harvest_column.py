"""Which column of a table is the harvest."""

import itertools
import re

from harvest_gym.errors import InputError
from harvest_gym.readers.messages import option
from harvest_gym.readers.tables.cells import Kind, to_number, words
from harvest_gym.readers.tables.table import Table
from harvest_gym.readers.traces.date_columns import names_time

# Searched in a name's words, best first.
SUNLIGHT = (
    r"^(ghi|g h|g i|allsky sfc sw dwn|global hori\w*|shortwave radiation)\b",
    r"\b(ghi|global|globalstrahlung|poa)\b",
    r"\b(irradiance|irradiation|insolation|pyranometer|solar ?rad\w*|slr ?w)\b",
)
NOT_SUNLIGHT = re.compile(
    r"\b(clear\w*|clrsky|cs|source|uncert\w*|flag|qc|quality|st?de?v?|min|max|illum\w*|lx|lux|par"
    r"|uv\w?|temp\w*|diffuse|direct|normal|beam|reflected|infrared|extraterrestrial|id|time)\b"
    r"|(source|uncertainty)$"
)
COUNTER_WORDS = {"index", "id", "row", "no", "n", "record", "slot", "step", "sample"}
PVGIS_COMPONENTS = (["gb", "i"], ["gd", "i"], ["gr", "i"])


def choose_columns(table: Table, wanted: str | int | None, time_columns: list[int]) -> list[int]:
    """One column, or several to be added up."""
    if isinstance(wanted, str) and "+" in wanted and wanted.strip() not in table.names:
        return [table.find_column(name) for name in wanted.split("+")]
    if wanted is not None:
        return [table.find_column(wanted)]
    named = [words(name) for name in table.names]
    others = [column for column in range(len(named)) if column not in time_columns]
    for pattern in SUNLIGHT:
        found = [column for column in others if names_sunlight(table.names[column], pattern)]
        if len(found) > 1:
            raise _undecided("several columns look like sunlight", table, found)
        if found:
            return found
    if all(component in named for component in PVGIS_COMPONENTS):
        return [named.index(component) for component in PVGIS_COMPONENTS]
    numeric = [column for column in others if table.kind(column) is Kind.NUMBER]
    values = [column for column in numeric if not names_time(table.names[column])] or numeric
    values = [column for column in values if not _counts_rows(table, column)] or values
    if len(values) == 1:
        return values
    if not values:
        raise _undecided("no column holds plain numbers", table, others or time_columns)
    raise _undecided("no column is named as irradiance", table, values)


def names_sunlight(name: str, pattern: str) -> bool:
    spelt = " ".join(words(name))
    return bool(re.search(pattern, spelt)) and not NOT_SUNLIGHT.search(spelt)


def _counts_rows(table: Table, column: int) -> bool:
    """An index or a counter, which climbs by the same whole number in every row."""
    counts = [to_number(cells[column], ".") or 0 for cells in table.sample]
    steps = [after - before for before, after in itertools.pairwise(counts)]
    # Without a header, a column after the first may well be a ramp of readings.
    may_count = set(words(table.names[column])) <= COUNTER_WORDS and (column == 0 or any(table.names))
    return may_count and len(steps) > 1 and steps[0] >= 1 and len(set(steps)) == 1


def _undecided(cause: str, table: Table, candidates: list[int]) -> InputError:
    return InputError(
        f"{cause}; choose one by name or number with {option('column', 'C')}. "
        f"The candidates are {table.labels(candidates[:100])}"
    )
