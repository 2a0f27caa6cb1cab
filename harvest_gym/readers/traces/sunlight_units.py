"""The unit of a column of sunlight."""

import re

from harvest_gym.readers.tables.cells import tidy, words
from harvest_gym.readers.tables.date_spellings import SECONDS_PER_DAY
from harvest_gym.readers.tables.table import Table
from harvest_gym.readers.traces.harvest_column import PVGIS_COMPONENTS, SUNLIGHT, names_sunlight

# Each other spelling, and the plain one that UNIT knows.
SPELLINGS = {
    r"[ _]per[ _]": "/",
    r"(sq\.?|square)[ _]?(met(er|re)|m)|(?<=/)qm|m ?\* ?m": "m2",
    r"(?<![a-z])watts?": "w",
    r"(?<=2)[ .](day|d|hr|h)\^?-1": r"/\1",
}
UNIT = re.compile(
    r"(?<![a-z])(?P<prefix>[kmuμ]?)(?P<base>w[- ]?hr?|w|j) ?"
    r"(/ ?(?P<area>c?m)(\^|\*\*)?2|[ ._]?(?P<inverse>c?m)\^?-?2|(?=/hr))"
    r"( ?/ ?(?P<period>day|d|hour|hr|h)\b)?"
)
# Beside one of these, a name like "irradiance" no longer implies W/m2.
OTHER_UNIT = re.compile(r"[kmuμ]w|[kmuμ]?(wh|j|v|mol|lux|lx)|[muμ]a|btu|cal|ly|langleys?|ft|percent|counts?")


def irradiance_factor(table: Table, column: int, step: float | None) -> float | None:
    """What turns the readings into W/m2, if they are known to be irradiance."""
    name, heading = table.names[column], _heading(table, column)
    unit = UNIT.search(heading)
    if unit is None:
        is_sunlight = any(names_sunlight(name, pattern) for pattern in SUNLIGHT)
        in_other_unit = "%" in heading or any(map(OTHER_UNIT.fullmatch, words(heading)))
        return 1.0 if (is_sunlight or words(name) in PVGIS_COMPONENTS) and not in_other_unit else None
    # Letter case is not reliable, but nobody logs megawatts or millijoules of sunlight.
    factor = {"": 1.0, "k": 1e3, "m": 1e6 if unit["base"] == "j" else 1e-3}.get(unit["prefix"], 1e-6)
    factor *= 1e4 if "cm" in (unit["area"], unit["inverse"]) else 1
    if unit["base"] == "w":
        return factor
    period = {"d": SECONDS_PER_DAY, "h": 3600}[unit["period"][0]] if unit["period"] else step
    return None if period is None else factor * (1 if unit["base"] == "j" else 3600) / period


def _heading(table: Table, column: int) -> str:
    """All that the file says of a column, in lower case."""
    name = table.names[column]
    # NASA POWER gives units in a list above the table.
    described = re.search(rf"(?im)^\W*{re.escape(name)} {{2,}}.*$", table.preamble) if name else None
    heading = tidy(f"{name} {table.units[column]} {described[0] if described else ''}").lower()
    for spelling, plain in SPELLINGS.items():
        heading = re.sub(spelling, plain, heading)
    return heading
