"""A trace file once it is a plain table, with what its format says about it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from harvest_gym.readers.tables.table import FileTable
from harvest_gym.readers.traces.options import Stamps

LOGGER = "table"
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"(?P<sign>[-+\u2212]?)(?P<degrees>{_NUMBER})(?: ?(?:[°º]|deg(?:rees)?\b\.?)"
    rf"""(?: ?(?P<minutes>{_NUMBER}) ?['\u2032\u2019]"""
    rf"""(?: ?(?P<seconds>{_NUMBER}) ?(?:''|["\u2033\u201d]+))?)?)?"""
)
_BETWEEN = r"""(?: ?\([^)]*\))?[ \t:=,;"]*"""
LATITUDE = re.compile(rf"(?i)\blat(?:itude)?{_BETWEEN}{_ANGLE}(?: ?(?P<side>n|s|north|south)\b)?")
LONGITUDE = re.compile(rf"(?i)\b(?:longitude|long?|lng){_BETWEEN}{_ANGLE}(?: ?(?P<side>e|w|east|west)\b)?")
COUNTS_SOUTH_OR_WEST = re.compile(r"(?i)(deg\w* |°|positive |\()(s|w|south|west)[,)]")

Coordinates = tuple[float, float]  # latitude and longitude


@dataclass(frozen=True)
class Source:
    format: str
    table: FileTable
    legend: str = ""  # the text around the table
    time_column: int | None = None  # from 1, where the times have been worked out already
    stamps: Stamps | None = None  # which moment of its row a stamp names
    instant: float | None = None  # if rows are snapshots: the seconds from a stamp to its snapshot
    coordinates: Coordinates | None = None
    utc_offset: float | None = None  # in hours
    column: str | None = None  # the harvest, unless another is asked for
    units: Mapping[str, str] = field(default_factory=dict)  # of columns whose unit only the format tells
    converts: bool = False  # whether amounts of energy are turned into W/m2


def coordinates(latitude: object, longitude: object) -> Coordinates | None:
    """None unless they are numbers on the globe. Files that have no place write 0, 0."""
    try:
        north, east = (float(str(part).replace(",", ".")) for part in (latitude, longitude))
    except ValueError:
        return None
    if not (abs(north) <= 90 and -180 <= east <= 360) or north == east == 0:
        return None
    return north, east - 360 * (east > 180)


def stated_coordinates(legend: str) -> Coordinates | None:
    """From lines like "Latitude (degrees): 45.0"."""
    north, east = LATITUDE.search(legend), LONGITUDE.search(legend)
    return coordinates(_degrees(north), _degrees(east)) if north and east else None


def _degrees(angle: re.Match[str]) -> float:
    parts = (float((angle[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds"))
    size, is_negative = sum(part / 60**place for place, part in enumerate(parts)), angle["sign"] not in "+"
    if (angle["side"] or "").lower().startswith(("s", "w")):
        return -size
    return -size if is_negative != bool(COUNTS_SOUTH_OR_WEST.search(angle[0])) else size


def hours(cell: object, per_hour: float = 1) -> float | None:
    """An offset from UTC."""
    try:
        offset = float(str(cell).replace(",", ".")) / per_hour
    except ValueError:
        return None
    return offset if abs(offset) <= 14 else None
