"""A trace file once it is a plain table, with what its format says about it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from harvest_gym.readers.tables.table import TextTable
from harvest_gym.readers.traces.options import Stamps

LOGGER = "table"
_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_BETWEEN = r"""(?: ?\([^)]*\))?[ \t:=,;"]*"""
LATITUDE = re.compile(rf"(?i)\blat(?:itude)?{_BETWEEN}{_NUMBER}(?: ?°? ?[NS]\b)?")
LONGITUDE = re.compile(rf"(?i)\b(?:longitude|long?|lng){_BETWEEN}{_NUMBER}(?: ?°? ?[EW]\b)?")
SOUTH_OR_WEST = re.compile(r"(?i)(deg\w* |°|positive )(s|w|south|west)[,)]|\d ?°? ?[sw]$")

Coordinates = tuple[float, float]  # latitude and longitude


@dataclass(frozen=True)
class Source:
    format: str
    table: TextTable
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
    found = [part for part in (LATITUDE.search(legend), LONGITUDE.search(legend)) if part]
    parts = [
        float(part[1].replace(",", ".")) * (-1 if SOUTH_OR_WEST.search(part[0]) else 1) for part in found
    ]
    return coordinates(*parts) if len(parts) == 2 else None


def hours(cell: object, per_hour: float = 1) -> float | None:
    """An offset from UTC."""
    try:
        offset = float(str(cell).replace(",", ".")) / per_hour
    except ValueError:
        return None
    return offset if abs(offset) <= 14 else None
