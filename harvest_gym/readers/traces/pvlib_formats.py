"""Weather formats that pvlib reads. Each ends up as one plain table, with its times in one column."""

import io
import re
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from harvest_gym.errors import InputError
from harvest_gym.readers.tables.json_tables import rows_as_csv
from harvest_gym.readers.tables.locate import find_table
from harvest_gym.readers.tables.table import FileTable
from harvest_gym.readers.text import split_lines
from harvest_gym.readers.traces.conventions import pvgis_snapshot
from harvest_gym.readers.traces.source import Source, coordinates, hours

HEAD = 100_000
# pvlib holds every column in memory; past this, only the wanted ones are read.
MOST_CHARACTERS_FOR_PVLIB = 2**24
_APART = r"""[ \t,;|"]+"""
TMY2_ROW = re.compile(r"^ ?(\d{20}[A-I?]\d{5}[A-I?].*)$", re.MULTILINE)
TMY2_PLACE = re.compile(r"(-?\d+) +([NS]) +(\d+) +(\d+) +([EW]) +(\d+) +(\d+)")
EPW_LAST_HEADER = re.compile(r'^"?DATA PERIODS.*$', re.MULTILINE | re.IGNORECASE)
EPW_LOCATION = re.compile(r'^"?LOCATION"?(\W).*$', re.MULTILINE | re.IGNORECASE)
SURFRAD_PLACE = re.compile(
    rf"(?im)^\W*?(-?\d+[.,]?\d*){_APART}(-?\d+[.,]?\d*){_APART}-?\d+{_APART}(m|-?\d+){_APART}version{_APART}\d.*$"
)
USCRN_ROW = re.compile(r"(?m)^\d{5}( \d{8} \d{4}){2} +\S+ +(\S+) +(\S+)( +\S+){15} *$")
SRML_HEADER = re.compile(rf'\A\s*"?\d{{4,6}}{_APART}(19|20)\d\d({_APART}\d{{4}}{_APART}0)+\W*?\n')
# pvlib trips over some real headers, such as a city name of two words, so it is given these.
TMY2_HEADER = " 00000 SITE XX 0 N 0 0 W 0 0 0\n"
EPW_HEADER = "LOCATION,,,,,,0,0,0,0\n" + "HEADER\n" * 7
SURFRAD_HEADER = "SITE\n0 0 0 m version 1\n"
SURFRAD_COLUMNS, SURFRAD_IMPOSSIBLE = 48, 1
SOLRAD_NAMES = ("ghi", "ghi_flag", "dni", "dni_flag", "dhi", "dhi_flag")  # from the ninth column
SRML_UTC_OFFSET = -8
# A value of at least this much is missing.
EPW_MARKERS = {
    99: ("total_sky_cover", "opaque_sky_cover", "days_since_last_snowfall", "liquid_precipitation_quantity"),
    99.9: ("temp_air", "temp_dew"),
    999: (
        *("relative_humidity", "wind_direction", "wind_speed", "precipitable_water", "snow_depth"),
        *("albedo", "liquid_precipitation_depth"),
    ),
    0.999: ("aerosol_optical_depth",),
    9999: ("etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi", "zenith_luminance", "visibility"),
    99_999: ("ceiling_height",),
    999_900: ("atmospheric_pressure", "global_hor_illum", "direct_normal_illum", "diffuse_horizontal_illum"),
}
PVLIB_FAILURES = (
    *(ValueError, LookupError, TypeError, AttributeError),
    *(ArithmeticError, RecursionError, StopIteration),
)

Read = Callable[[Any], Any]  # from pvlib.iotools to a data frame


def without_column_names(text: str, decimal: str | None) -> Source | None:
    """The formats in which a column is known by its place or by a code."""
    head = text[:HEAD]
    if TMY2_ROW.search(head):
        source = required("TMY2", lambda tools: _tmy2(tools, text))
        if not (place := TMY2_PLACE.search(head.lstrip().partition("\n")[0])):
            return source
        north = (int(place[3]) + int(place[4]) / 60) * (1 if place[2] == "N" else -1)
        east = (int(place[6]) + int(place[7]) / 60) * (1 if place[5] == "E" else -1)
        return replace(source, coordinates=coordinates(north, east), utc_offset=hours(place[1]))
    if header := EPW_LAST_HEADER.search(head):
        table = _table_below(text, header.end(), decimal)
        return _placed_epw(required("EPW", lambda tools: _epw(tools, table), table.first_line), head)
    if header := SURFRAD_PLACE.search(head):
        table, is_solrad = _table_below(text, header.end(), decimal), header[3].lower() != "m"
        name = "SOLRAD" if is_solrad else "SURFRAD"
        source = required(name, lambda tools: _surfrad(tools, table, is_solrad), table.first_line)
        # All stations are in America, but older files count their longitude westwards.
        place_on_globe = coordinates(header[1], f"-{header[2].lstrip('-')}")
        return replace(source, coordinates=place_on_globe, utc_offset=0, stamps="end")
    if header := SRML_HEADER.match(head):
        table, codes = _table_below(text, header.end() - 1, decimal), re.findall(r"\d+", header[0])
        source = required("SRML", lambda tools: _srml(tools, codes, table), table.first_line)
        return replace(source, utc_offset=SRML_UTC_OFFSET)
    if row := USCRN_ROW.search(head):
        source = required("USCRN", lambda tools: _from_path(lambda path: [tools.read_crn(path)], text), 1)
        return replace(source, coordinates=coordinates(row[3], row[2]), utc_offset=0, stamps="end")
    return None


def as_published(source: Source) -> Source:
    """pvlib needs a file exactly as it was published. Any other copy stays a table, with the same result."""
    table, text = source.table, source.table.text
    # TMY3 is not here because pvlib moves 29 February to 1 March.
    readers: dict[str, Read] = {
        "NSRDB": lambda tools: tools.read_nsrdb_psm4(io.StringIO(text), map_variables=False)[0],
        "MIDC": lambda tools: tools.read_midc(io.StringIO(text), raw_data="DOY" in table.names),
        "PVGIS hourly": lambda tools: pvgis(tools.read_pvgis_hourly, io.StringIO(text), "csv"),
        "PVGIS typical year": lambda tools: pvgis(tools.read_pvgis_tmy, io.BytesIO(text.encode()), "csv"),
    }
    if source.format not in readers or table.separator != "," or len(text) > MOST_CHARACTERS_FOR_PVLIB:
        return source
    try:
        frame = _with_pvlib(readers[source.format])
    except PVLIB_FAILURES:
        return source
    # Some of pvlib's readers stop at a blank row or ignore surplus cells without a word.
    lines = list(split_lines(text))[table.first_line - 1 : table.last_line]
    if len(frame) != len(lines) or any(line.count(",") != frame.shape[1] - 1 for line in lines):
        return source
    if list(map(str, frame.columns)) != table.names:
        return source
    read = _from_frame(source.format, frame, table.first_line)
    return replace(source, table=read.table, time_column=read.time_column)


def pvgis(reader: Callable[..., Any], file: io.IOBase, layout: str) -> Any:
    return reader(file, layout, False)[0].reset_index()


def required(name: str, read: Read, first_line: int = 2) -> Source:
    try:
        return _from_frame(name, _with_pvlib(read), first_line)
    except PVLIB_FAILURES as error:
        cause = (
            f"it lacks {error}"
            if isinstance(error, KeyError)
            else re.split(r"\n|\. You might", str(error))[0][:200]
        )
        raise InputError(f"this looks like {name} but cannot be read as such: {cause}") from None


def _with_pvlib(read: Read) -> Any:
    from pvlib import iotools

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return read(iotools)


def _from_frame(name: str, frame: Any, first_line: int) -> Source:
    """The file's own columns and then pvlib's times, with each row on the line that it came from."""
    time_column = 1  # PVGIS keeps its own
    if not name.startswith("PVGIS"):
        frame = frame.assign(**{"date and time": frame.index.tz_localize(None).astype(str)})
        time_column = frame.shape[1]
    text = "\n" * (first_line - 2) + frame.to_csv(index=False, lineterminator="\n")
    return Source(name, find_table(text), time_column=time_column)


def _table_below(text: str, header_end: int, decimal: str | None) -> FileTable:
    return find_table("\n" * text.count("\n", 0, header_end) + text[header_end:], decimal)


def _plain_rows(table: FileTable, whole: int, width: int | None = None) -> list[list[str]]:
    """With decimal points, and none in the first `whole` cells, which a spreadsheet may have given some."""
    rows = ([cell.strip().replace(",", ".") for cell in cells[:width]] for _, cells in table.rows())
    return [[f"{float(cell):.0f}" for cell in cells[:whole]] + cells[whole:] for cells in rows]


def _from_path(reader: Callable[[str], Any], text: str) -> Any:
    """For those of pvlib's readers that take nothing but a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "weather.txt"
        path.write_text(text, "ascii", "replace")
        return reader(str(path))[0]


def _tmy2(tools: Any, text: str) -> Any:
    rows = [line.strip() for line in split_lines(text) if re.match(r" ?\d{8}", line)]
    return _from_path(tools.read_tmy2, TMY2_HEADER + "".join(f" {row}\n" for row in rows))


def _epw(tools: Any, table: FileTable) -> Any:
    import pandas as pd

    frame = tools.read_epw(io.StringIO(EPW_HEADER + rows_as_csv(_plain_rows(table, 5, 35))))[0]
    for marker, names in EPW_MARKERS.items():
        for name in names:
            frame[name] = frame[name].mask(pd.to_numeric(frame[name], errors="coerce") >= marker)
    # pvlib gives every row the start of its hour. Where an hour has several, the minute ends each.
    minutes = frame["minute"]
    if frame.index.has_duplicates and minutes.nunique() > 1:
        if minutes.iloc[0]:
            minutes = minutes.mask(minutes == 0, 60)
        frame.index += pd.to_timedelta((minutes - minutes.min()).to_numpy(), unit="min")
    return frame


def _placed_epw(source: Source, head: str) -> Source:
    location = EPW_LOCATION.search(head)
    cells = [] if location is None else location[0].replace('"', "").rstrip(",; \t").split(location[1])
    if len(cells) < 10:
        return source
    source = replace(source, coordinates=coordinates(*cells[-4:-2]), utc_offset=hours(cells[-2]))
    # PVGIS names the local zone but writes UTC, and counts to its snapshot from the end of the hour.
    snapshot = pvgis_snapshot(head)
    return source if snapshot is None else replace(source, utc_offset=0, instant=3600 + snapshot)


def _surfrad(tools: Any, table: FileTable, is_solrad: bool) -> Any:
    rows = _plain_rows(table, 6, 8 + len(SOLRAD_NAMES) if is_solrad else SURFRAD_COLUMNS)
    text = SURFRAD_HEADER + "".join(" ".join(cells) + "\n" for cells in rows)
    frame = _from_path(tools.read_surfrad, text).iloc[:, : len(rows[0])]
    if is_solrad:
        frame.columns = [*frame.columns[:8], *SOLRAD_NAMES]
    flagged = [name for name in frame.columns if f"{name}_flag" in frame.columns]
    return frame.assign(
        **{name: frame[name].mask(frame[f"{name}_flag"] == SURFRAD_IMPOSSIBLE) for name in flagged}
    )


def _srml(tools: Any, codes: list[str], table: FileTable) -> Any:
    rows = _plain_rows(table, 2, len(codes))
    frame = tools.read_srml(io.StringIO("".join("\t".join(cells) + "\n" for cells in [codes, *rows])))
    # pvlib drops the day and the time, but a column keeps the number that it has in the file.
    frame.insert(0, "day of year", [cells[0] for cells in rows])
    frame.insert(1, "hhmm", [cells[1] for cells in rows])
    return frame
