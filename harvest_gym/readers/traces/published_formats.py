"""Published weather formats. pvlib reads those it knows; every format ends up as one plain table.

pvlib needs a file exactly as it was published. One that has been through a spreadsheet is read like any
logger file, which gives the same result.
"""

import csv
import dataclasses
import importlib.util
import io
import json
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from harvest_gym.errors import InputError
from harvest_gym.readers.tables.cells import words
from harvest_gym.readers.tables.locate import find_table
from harvest_gym.readers.tables.table import Table
from harvest_gym.readers.text import split_lines

SITE_FILES = {"greensboro": "723170TYA.CSV", "sand-point": "703165TY.csv", "miami": "12839.tm2"}
LOGGER = "table"
HEAD = 100_000
# pvlib holds every column in memory; past this, only the wanted ones are read.
MOST_CHARACTERS_FOR_PVLIB = 2**24
TMY2_ROW = re.compile(r"^ ?(\d{20}[A-I?]\d{5}[A-I?].*)$", re.MULTILINE)
EPW_LAST_HEADER = re.compile(r'^"?DATA PERIODS.*$', re.MULTILINE | re.IGNORECASE)
# The site plays no part, and pvlib trips over some real headers, such as a city name of two words.
TMY2_HEADER = " 00000 SITE XX 0 N 0 0 W 0 0 0\n"
EPW_HEADER = "LOCATION,,,,,,0,0,0,0\n" + "HEADER\n" * 7
PVLIB_FAILURES = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RecursionError,
    StopIteration,
)


class Source(NamedTuple):
    format: str
    table: Table
    time_column: int | None = None  # from 1, where pvlib has worked out the times


def site_path(site: str) -> Path:
    package = importlib.util.find_spec("pvlib")
    assert package is not None, "pvlib is a dependency"
    return Path(str(package.origin)).parent / "data" / SITE_FILES[site]


def open_source(text: str, decimal: str | None) -> Source:
    head = text[:HEAD].lstrip()
    if head.startswith("{") or re.match(r"\[\s*[\[{]", head):
        return _json(text)
    if head.startswith("<") and re.match(r"<(!doctype|html|\?xml)", head, re.IGNORECASE):
        raise InputError("this is a web page or XML, not a table; download the data file itself")
    if TMY2_ROW.search(head):
        return _required("TMY2", lambda tools: _tmy2(tools, text))
    if header := EPW_LAST_HEADER.search(text, 0, HEAD):
        table = find_table("\n" * text.count("\n", 0, header.end()) + text[header.end() :], decimal)
        return _required("EPW", lambda tools: _epw(tools, table), table.first_line)
    table = find_table(text, decimal)
    name = _format_of(table)
    if name == "MIDC":
        # Its raw files have more columns than names.
        table = dataclasses.replace(table, ignores_extra_cells=True)
    return _as_published(name, table) or Source(name, table)


def _format_of(table: Table) -> str:
    names = {" ".join(words(name)) for name in table.names}
    if {"date mm dd yyyy", "time hh mm"} <= names:
        return "TMY3"
    if {"time utc", "g h"} <= names:
        return "PVGIS typical year"
    if "time" in names and names & {"g i", "gb i"}:
        return "PVGIS hourly"
    if {"year", "month", "day", "hour", "minute"} <= names and "location id" in table.preamble.lower():
        return "NSRDB"
    if "allsky sfc sw dwn" in names or "nasa/power" in table.preamble.lower():
        return "NASA POWER"
    if names & {"date mm dd yyyy", "doy"} and any(re.fullmatch(r"([pmceha]|ak)st", name) for name in names):
        return "MIDC"
    return LOGGER


def _as_published(name: str, table: Table) -> Source | None:
    text = table.text
    readers: dict[str, Callable[[Any], Any]] = {
        "TMY3": lambda tools: tools.read_tmy3(io.StringIO(text), map_variables=False)[0],
        "NSRDB": lambda tools: tools.read_nsrdb_psm4(io.StringIO(text), map_variables=False)[0],
        "MIDC": lambda tools: tools.read_midc(io.StringIO(text), raw_data="DOY" in table.names),
        "PVGIS hourly": lambda tools: tools.read_pvgis_hourly(io.StringIO(text), "csv", False)[
            0
        ].reset_index(),
        "PVGIS typical year": lambda tools: tools.read_pvgis_tmy(io.BytesIO(text.encode()), "csv", False)[
            0
        ].reset_index(),
    }
    if name not in readers or table.separator != "," or len(text) > MOST_CHARACTERS_FOR_PVLIB:
        return None
    try:
        frame = _with_pvlib(readers[name])
    except PVLIB_FAILURES:
        return None
    # Some of pvlib's readers stop at a blank row or ignore surplus cells without a word.
    lines = list(split_lines(text))[table.first_line - 1 : table.last_line]
    if len(frame) != len(lines) or any(line.count(",") != frame.shape[1] - 1 for line in lines):
        return None
    return (
        _from_frame(name, frame, table.first_line) if list(map(str, frame.columns)) == table.names else None
    )


def _with_pvlib(read: Callable[[Any], Any]) -> Any:
    from pvlib import iotools

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return read(iotools)


def _required(name: str, read: Callable[[Any], Any], first_line: int = 2) -> Source:
    try:
        return _from_frame(name, _with_pvlib(read), first_line)
    except PVLIB_FAILURES as error:
        cause = (
            f"it lacks {error}"
            if isinstance(error, KeyError)
            else re.split(r"\n|\. You might", str(error))[0][:200]
        )
        raise InputError(f"this looks like {name} but cannot be read as such: {cause}") from None


def _from_frame(name: str, frame: Any, first_line: int) -> Source:
    """The file's own columns and then pvlib's times, with each row on the line that it came from."""
    time_column = 1  # PVGIS keeps its own
    if not name.startswith("PVGIS"):
        frame = frame.assign(**{"date and time": frame.index.tz_localize(None).astype(str)})
        time_column = frame.shape[1]
    text = "\n" * (first_line - 2) + frame.to_csv(index=False, lineterminator="\n")
    return Source(name, find_table(text), time_column)


def _tmy2(tools: Any, text: str) -> Any:
    rows = [line.strip() for line in split_lines(text) if re.match(r" ?\d{8}", line)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "year.tm2"
        path.write_text(TMY2_HEADER + "".join(f" {row}\n" for row in rows), "ascii", "replace")
        return tools.read_tmy2(path)[0]


def _epw(tools: Any, table: Table) -> Any:
    plain = io.StringIO()
    plain.write(EPW_HEADER)
    # The first five cells are the date, which a spreadsheet may have given decimals.
    rows = (
        [f"{float(cell.replace(',', '.')):.0f}" for cell in cells[:5]] + cells[5:35]
        for _, cells in table.rows()
    )
    csv.writer(plain, lineterminator="\n").writerows(rows)
    plain.seek(0)
    return tools.read_epw(plain)[0]


def _json(text: str) -> Source:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    outputs = document.get("outputs") if isinstance(document, dict) else None
    if isinstance(outputs, dict) and "tmy_hourly" in outputs:
        return _required(
            "PVGIS typical year",
            lambda tools: tools.read_pvgis_tmy(io.StringIO(text), "json", False)[0].reset_index(),
        )
    if isinstance(outputs, dict) and "hourly" in outputs:
        return _required(
            "PVGIS hourly",
            lambda tools: tools.read_pvgis_hourly(io.StringIO(text), "json", False)[0].reset_index(),
        )
    try:
        return Source("NASA POWER", _nasa_table(document), 1)
    except (LookupError, TypeError, AttributeError):
        raise InputError(
            "JSON is read only as PVGIS or NASA POWER write it; save other data as CSV"
        ) from None


def _nasa_table(document: Any) -> Table:
    series = document["properties"]["parameter"]
    stamps = dict.fromkeys(stamp for values in series.values() for stamp in values)
    plain = io.StringIO()
    writer = csv.writer(plain, lineterminator="\n")
    writer.writerow(["time", *series])
    writer.writerows([stamp, *(values.get(stamp) for values in series.values())] for stamp in stamps)
    table = find_table(plain.getvalue())
    units = [str(document["parameters"].get(name, {}).get("units", "")) for name in table.names]
    return dataclasses.replace(table, units=units)
