"""`harvest-gym trace`: how a harvest trace is read."""

import dataclasses
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from harvest_gym.cli.options import Json
from harvest_gym.cli.trace_options import DEFAULT_READING, ReadingFlags
from harvest_gym.support.terminal import print_json, print_table


def trace(
    file: Annotated[Path, Parameter(help="A weather or logger file, or the name of a built-in site.")],
    *,
    reading: ReadingFlags = DEFAULT_READING,
    json: Json = False,
) -> None:
    """Show how a harvest trace is read, and what had to be repaired."""
    from harvest_gym.readers.tables.date_spellings import SECONDS_PER_DAY
    from harvest_gym.readers.traces.published_formats import SITE_FILES, site_path
    from harvest_gym.readers.traces.trace_file import ReadingOptions, read_trace

    path = site_path(str(file)) if str(file) in SITE_FILES and not file.exists() else file
    readings, report = read_trace(path, ReadingOptions(**reading.given()))
    days = None if readings.edges is None else (readings.edges[-1] - readings.edges[0]) / SECONDS_PER_DAY
    if json:
        print_json(dataclasses.asdict(report) | {"days": days, "to_irradiance": readings.to_irradiance})
        return
    factor = readings.to_irradiance
    rows = [
        ("format", ", ".join(filter(None, [report.format, report.separator, report.encoding]))),
        ("column", report.column),
        (
            "unit",
            "not known as irradiance" if factor is None else "W/m2" if factor == 1 else f"{factor:.6g} W/m2",
        ),
        ("times from", ", ".join(map(str, report.time_columns)) or "no column"),
        ("step", "one slot per row" if report.step_seconds is None else f"{report.step_seconds:g} s"),
        ("rows", f"{report.rows:,}"),
        ("missing", f"{report.missing:,}"),
        ("mean", f"{report.mean:.7g}"),
        ("peak", f"{report.peak:.7g}"),
        *([] if days is None else [("days replayed", f"{days:,.2f}")]),
    ]
    print_table(None, rows + [("repairs", repair) for repair in report.repairs or ["none"]])
