import datetime as dt
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harvest_gym.errors import InputError
from harvest_gym.readers.traces import published_formats
from harvest_gym.readers.traces.trace_file import ReadingOptions, read_trace
from harvest_gym.support import limits

SHARED = Path(__file__).parents[5] / "shared" / "data"
START = dt.datetime(2023, 3, 12)
VALUES = [0, 0, 12.25, 340.5, 1020.75, 1234.5, 800, 77.5] * 4
TIMES = [START + dt.timedelta(hours=3 * row) for row in range(len(VALUES))]
STEP = 3 * 3600


def table(header, row, footer=""):
    return (
        header + "".join(row(time, value) + "\n" for time, value in zip(TIMES, VALUES, strict=True)) + footer
    )


def spelt(pattern):
    return table("time,GHI\n", lambda time, value: f'"{time:{pattern}}",{value}')


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


CLEAN = table("time,temp °C,GHI,note\n", lambda time, value: f"{time},1.5,{value},all well")
HEADER, BODY = CLEAN.split("\n", 1)
SAVED_AS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "gbk")
    },
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ", " ; ")},
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": table("Zeit;GHI\n", lambda time, value: f"{time:%d.%m.%Y %H:%M};{german(value)}"),
    "thousands commas": table("time,GHI\n", lambda time, value: f'{time},"{value:,}"'),
    "quoted decimal commas": table("time,GHI\n", lambda time, value: f'{time},"{german(value)}"'),
    "titles and footer": f"Roof logger, 2023\nSerial,1234\n\n{CLEAN}\nTotal,,13942,\nExported by us\n",
    "spreadsheet padding": f"sep=,\nRoof,,,,\n,,,,\n{CLEAN.replace(chr(10), ',' + chr(10))},,,,\n",
    "blank rows": CLEAN.replace("\n", "\n  \n"),
    "units row": f"{HEADER}\n-,C,W/m2,-\n{BODY}",
    "group row": f",weather,,\n{CLEAN}",
    "upper case": CLEAN.upper(),
    "repeated header": CLEAN.replace("2023-03-14 00", f"{HEADER}\n2023-03-14 00"),
    "comments": f"# by hand, mostly\n# {HEADER}\n"
    + BODY.replace("2023-03-14 00", "# restart, 5\n2023-03-14 00"),
    "newest first": "\n".join([HEADER, *BODY.split("\n")[::-1]]),
    "no header": table("", lambda time, value: f"{time},{value}"),
    "spaces": table("time lux\n", lambda time, value: f"{time}   {value}"),
    "date and time": table("Date,Time,Lux\n", lambda time, value: f"{time:%m/%d/%Y,%I:%M %p},{value}"),
    "date and hour": table("Date,Time,P\n", lambda time, value: f"{time:%Y-%m-%d},{time.hour},{value}"),
    "date and hhmm": table("Date,Time,P\n", lambda time, value: f"{time:%Y%m%d,%H%M},{value}"),
    "parts": table("Year,DOY,Hour,P\n", lambda time, value: f"{time:%Y,%j,%H},{value}"),
    "compact under any name": table("id;MESS;P\n", lambda time, value: f"7;{time:%Y%m%d%H%M};{value}"),
    "compact date and hour": table("STN,YYYYMMDD,HH,Q\n", lambda time, value: f"2,{time:%Y%m%d,%H},{value}"),
    "compact without a header": table("", lambda time, value: f"{time:%Y%m%d %H%M} {value}"),
    "clock only": table("time,P\n", lambda time, value: f"{time:%H:%M:%S},{value}"),
    "unix": table("", lambda time, value: f"{time.replace(tzinfo=dt.UTC).timestamp():.0f},{value}"),
    "unix ms": table(
        "ts,P\n", lambda time, value: f"{time.replace(tzinfo=dt.UTC).timestamp():.0f}000,{value}"
    ),
    "elapsed": table("time (min),P\n", lambda time, value: f"{(time - START).total_seconds() / 60},{value}"),
    "serial": table("date,P\n", lambda time, value: f"{44997 + (time - START) / dt.timedelta(1)},{value}"),
    "summer time": table(
        "time,P\n",
        lambda time, value: f"{time + dt.timedelta(hours=time.day > 13)}+0{1 + (time.day > 13)}:00,{value}",
    ),
    "campbell": table(
        '"TOA5","roof","CR1000","1234","OS","CPU:a.CR1","5678","Hourly"\n'
        '"TIMESTAMP","RECORD","BattV","SlrW_Avg"\n"TS","RN","Volts","W/m^2"\n"","","Smp","Avg"\n',
        lambda time, value: f'"{time + dt.timedelta(seconds=STEP)}",7,12.5,{value}',
    ),
    **{
        pattern: spelt(pattern)
        for pattern in (
            *("%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M:%S\u202f%p"),
            *(
                "%d %b %Y %H:%M",
                "%B %d, %Y %H:%M",
                "%d-%b-%y %H:%M",
                "%a %b %d %H:%M:%S %Y",
                "%H:%M %d.%m.%Y",
            ),
            *("%Y%m%d%H:%M", "%Y%m%d%H", "%Y%m%dT%H%M%S", "%Y-%m-%d %H:%M:%S UTC", "%Y-%m-%d %H:%M:%S,000"),
        )
    },
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_log_reads_the_same_however_it_was_saved(read, name):
    readings, report = read(SAVED_AS[name])
    assert (report.rows, report.missing, report.step_seconds) == (len(VALUES), 0, STEP)
    assert (readings.values.tolist(), report.doubts) == (VALUES, {})
    assert readings.edges.tolist() == [STEP * row for row in range(len(VALUES) + 1)]


@pytest.mark.parametrize(
    "text",
    [
        table("", lambda _, value: str(value)),
        table("energy\n", lambda _, value: str(value).replace(".", ",")),
        table("", lambda _, value: str(value).replace(".", ",")),
        table("Harvest of node 4\n\nenergy\n", lambda _, value: str(value), "\nend of log\n"),
        ",energy\n" + "".join(f"{row},{value}\n" for row, value in enumerate(VALUES)),
        ",0\n" + "".join(f"{row},{value}\n" for row, value in enumerate(VALUES)),
        "".join(f"{row} {value}\n" for row, value in enumerate(VALUES)),
    ],
)
def test_rows_without_times_are_slots(read, text):
    readings, report = read(text)
    assert (readings.values.tolist(), readings.edges, report.step_seconds) == (VALUES, None, None)


def hourly(header, row, footer="", hours=48):
    times = [dt.datetime(2019, 6, 13) + dt.timedelta(hours=hour) for hour in range(hours)]
    return header + "".join(row(time, 10 * time.hour) + "\n" for time in times) + footer


PVGIS_TOP = "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\nElevation (m):\t250\n"
PVGIS_HOURLY = PVGIS_TOP + "Radiation database:\tPVGIS-SARAH3\n\n\nSlope: 30 deg. \nAzimuth: 0 deg. \n"
PVGIS_FOOTER = "\nG(i): Global irradiance on the plane (W/m2)\n\nPVGIS (c) European Union, 2001-2025\n"
NASA_TOP = (
    "-BEGIN HEADER-\nNASA/POWER Hourly Data\nALLSKY_SFC_SW_DWN     All Sky Irradiance ({})\n-END HEADER-\n"
)
STAMPS = [f"201906{13 + hour // 24}{hour % 24:02}" for hour in range(48)]
FORMATS = [
    (
        "TMY3",
        hourly(
            '1,"A TOWN",NC,-5.0,36.1,-79.9,273\n'
            "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),GHI source\n",
            lambda time, value: f"{time:%m/%d/%Y},{time.hour + 1:02}:00,1300,{value},1",
        ),
    ),
    (
        "TMY2",
        hourly(
            " 12345 TWO WORDS              FL  -5 N 25 48 W  80 16     2\n",
            lambda time, value: (
                f" 88{time:%m%d}{time.hour + 1:02}13001400{value:04}?0" + "0000?0" * 2 + "0" * 107
            ),
        ),
    ),
    (
        "EPW",
        hourly(
            "LOCATION,Town,-,X,TMY,1,45,8,1,250\n"
            + "COMMENTS 1,a\n" * 6
            + "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n",
            lambda time, value: (
                f"{time:%Y,%m,%d},{time.hour + 1},0,?9,2,1,94,99870,9999,9999,283,{value}" + ",9" * 21
            ),
        ),
    ),
    (
        "PVGIS hourly",
        hourly(
            PVGIS_HOURLY + "time,P,G(i),Int\n",
            lambda time, value: f"{time:%Y%m%d:%H}10,5.5,{value},0.0",
            PVGIS_FOOTER,
        ),
    ),
    (
        "PVGIS hourly",
        hourly(
            PVGIS_HOURLY + "time,Gb(i),Gd(i),Gr(i),Int\n",
            lambda time, value: f"{time:%Y%m%d:%H}10,{value / 2},{value / 4},{value / 4},0.0",
            PVGIS_FOOTER,
        ),
    ),
    (
        "PVGIS typical year",
        hourly(
            PVGIS_TOP
            + "month,year\n"
            + "".join(f"{month},2019\n" for month in range(1, 13))
            + "time(UTC),T2m,G(h),Gd(h)\n",
            lambda time, value: f"{time:%Y%m%d:%H%M},2.5,{value},1",
            PVGIS_FOOTER,
        ),
    ),
    (
        "NSRDB",
        hourly(
            "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
            "NSRDB,1,40.5,-108.5,-7,2168,-7\n"
            "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI\n",
            lambda time, value: f"{time:%Y,%m,%d,%H},30,900,{value}",
        ),
    ),
    (
        "NASA POWER",
        hourly(
            NASA_TOP.format("Wh/m^2") + "YEAR,MO,DY,HR,T2M,ALLSKY_SFC_SW_DWN\n",
            lambda time, value: f"{time:%Y,%m,%d,%H},9,{value}",
        ),
    ),
    (
        "MIDC",
        hourly(
            "DATE (MM/DD/YYYY),MST,Direct [W/m^2],Global PSP [W/m^2]\n",
            lambda time, value: f"{time:%m/%d/%Y,%H:%M},5,{value}",
        ),
    ),
    (
        "MIDC",
        hourly(
            ",Year,DOY,CST,Global Horizontal [W/m^2],Global (stdev) [W/m^2]\n",
            lambda time, value: f"0,{time:%Y,%j},{100 * time.hour},{value},0.1,-7999,-7999",
        ),
    ),
]
JSON_FORMATS = [
    (
        name,
        json.dumps(
            {
                "inputs": {},
                "meta": {"inputs": {}},
                "outputs": {
                    "months_selected": [],
                    key: [{time: f"{s[:8]}:{s[8:]}00", column: 10 * int(s[8:]), "Int": 0.0} for s in STAMPS],
                },
            }
        ),
    )
    for name, key, time, column in [
        ("PVGIS hourly", "hourly", "time", "G(i)"),
        ("PVGIS typical year", "tmy_hourly", "time(UTC)", "G(h)"),
    ]
] + [
    (
        "NASA POWER",
        json.dumps(
            {
                "properties": {"parameter": {"ALLSKY_SFC_SW_DWN": {s: 10 * int(s[8:]) for s in STAMPS}}},
                "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "Wh/m^2"}},
            }
        ),
    )
]
RESAVED = [(name, text.replace(",", ";").replace(".", ",").encode("utf-16")) for name, text in FORMATS]
RESAVED += [(name, text.replace("\n2019", "\n\n2019", 30)) for name, text in FORMATS]
PUBLISHED = FORMATS + JSON_FORMATS + RESAVED


@pytest.mark.parametrize(("name", "content"), PUBLISHED, ids=[name for name, _ in PUBLISHED])
def test_each_published_format_gives_its_global_irradiance_from_midnight(read, name, content):
    readings, report = read(content)
    assert (report.format, report.repairs, readings.to_irradiance) == (name, [], 1)
    assert readings.values.tolist() == [10 * (hour % 24) for hour in range(48)]
    assert readings.edges.tolist() == [3600 * hour for hour in range(49)]


@pytest.mark.parametrize(
    ("unit", "hours", "factor"),
    [
        ("MJ/hr", 1, 1e6 / 3600),
        ("kW-hr/m^2/day", 24, 1000 / 24),
        ("MJ/m^2/day", 24, 1e6 / 86400),
        ("Wh/m^2", 3, 1 / 3),
    ],
)
def test_nasa_units_convert_to_watts(read, unit, hours, factor):
    times = [START + dt.timedelta(hours=hours * row) for row in range(5)]
    rows = "".join(f"{time:%Y,%m,%d,%H},2\n" for time in times)
    readings, _ = read(NASA_TOP.format(unit) + "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN\n" + rows)
    assert readings.to_irradiance == pytest.approx(factor)


def test_months_from_different_years_stay_in_file_order(read):
    days = [dt.date(2001, 1, 1) + dt.timedelta(day) for day in range(100)]
    years = {1: 2018, 2: 2008, 3: 2008, 4: 2020}
    readings, report = read(
        "".join(f"{day.replace(year=years[day.month])},{i}\n" for i, day in enumerate(days))
    )
    assert (readings.values.tolist(), report.repairs) == (list(range(100)), [])


@pytest.mark.parametrize(
    "marker",
    [
        "",
        "NaN",
        "n/a",
        "#DIV/0!",
        "-999",
        "-9999.0",
        "-9900",
        "-7999",
        "9999",
        "inf",
        "3e38",
        "unavailable",
        "Sensor fault",
        "999900",
        "999",
    ],
)
def test_markers_are_missing_and_bridged(read, marker):
    readings, report = read(f"time,GHI\n00:00,10\n00:10,{marker}\n00:20,30\n00:30,-2\n")
    assert (report.rows, report.missing, report.negative) == (4, 1, 1)
    assert report.mean == pytest.approx(40 / 3)
    assert readings.values.tolist() == [10, 20, 30, 0]
    assert "1 missing value in 4 rows" in report.repairs


def test_a_marker_like_value_among_its_kind_is_data_unless_declared(read):
    text = "lux\n9000\n9999\n12000\n"
    assert read(text)[1].missing == 0
    assert read(text, missing=(9999,))[1].missing == 1


def test_a_long_gap_takes_the_usual_day_and_empty_days_are_left_out(read):
    hours = [hour for hour in range(24 * 6) if not 36 <= hour < 36 + 48 + 20]
    text = "".join(f"{START + dt.timedelta(hours=hour)},{100 * (8 <= hour % 24 < 16)}\n" for hour in hours)
    readings, report = read(text)
    assert readings.values.tolist() == [100 * (8 <= hour % 24 < 16) for hour in range(24 * 4)]
    assert "2 whole days without readings left out" in report.repairs
    zeroed = read(text, fill="zero")[0]
    assert zeroed.values @ np.diff(zeroed.edges) == 100 * 3600 * (4 * 8 - 4)


def test_repeated_and_late_rows_are_averaged_and_sorted(read):
    readings, report = read("time,P\n00:00,1\n00:02,5\n00:01,2\n00:01,4\n00:03,7\n00:04,8\n")
    assert readings.values.tolist() == [1, 3, 5, 7, 8]
    assert len(report.repairs) == 2


def test_a_garbled_first_row_is_reported_and_not_taken_for_the_header(read):
    _, report = read(CLEAN.replace("2023-03-12 00:00:00", "2023-03-1x 00:00:00"))
    assert (report.column, report.rows) == ("GHI", len(VALUES) - 1)
    assert "line 2" in report.repairs[0]


@pytest.mark.parametrize("column", ["temp °C", "TEMP °c", "2", 2])
def test_a_column_is_a_name_or_a_number(read, column):
    assert read(CLEAN, column=column)[1].mean == 1.5


AMBIGUOUS = [
    ("date,P\n01/02/2024,1\n01/03/2024,2\n01/04/2024,3\n", "--date-order", {"date_order": "mdy"}, [1, 2, 3]),
    ("time;P\n00:00;1,234\n00:01;2,000\n", "--decimal", {"decimal": ","}, [1.234, 2]),
    ("time;P\n00:00;1.234\n00:01;2.000\n", "--decimal", {"decimal": ","}, [1234, 2000]),
    ("a,b\n1,5\n7,6\n", "candidates are 1 'a', 2 'b'", {"column": "b"}, [5, 6]),
    ("time,S,temp\n00:00,1,5\n00:01,7,6\n", "candidates are 2 'S', 3 'temp'", {"column": "S"}, [1, 7]),
    ("H,P\n50,5\n40,6\n", "candidates are 1 'H', 2 'P'", {"column": "P"}, [5, 6]),
    ("GHI east,GHI west\n1,5\n7,6\n", "--column", {"column": 1}, [1, 7]),
    ("time,P\n" + "2024-01-01,3\n" * 3, "--step-seconds", {"step_seconds": 60}, [3, 3, 3]),
    ("Zeit;P\n13. Mai 2024 01:00;1\n13. Mai 2024 02:00;5\n", "--step-seconds", {"step_seconds": 60}, [1, 5]),
    ("time,P\nnoon,1\nlater,2\n", "--step-seconds", {"step_seconds": 60}, [1, 2]),
]


@pytest.mark.parametrize(("text", "message", "options", "values"), AMBIGUOUS)
def test_ambiguity_names_the_option_that_settles_it(read, text, message, options, values):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **options)[0].values.tolist() == values


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,GHI\n", "no rows"),
        ("time,GHI\n00:00,-999\n00:01,-999\n", "no valid readings"),
        (CLEAN.replace("340.5", "about 340"), "line 5: 'about 340' in column 'GHI' is not a number"),
        ("time,GHI\n00:00,1\n00:01,2,5\n00:02,3\n", "line 3 has 3 cells"),
        (CLEAN.replace("800,all", '800,"all', 1), "line 8 opens a quote"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        ("<!DOCTYPE html><p>1", "web page"),
        ('{"a": 1}', "only as PVGIS or NASA"),
        ("1," * 2**20, "a line is longer"),
    ],
    ids=lambda value: value[:20],
)
def test_unusable_files_name_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"trace\.csv: .*{cause}"):
        read(content)


@pytest.mark.parametrize("limit", ["MAX_DATA_FILE_BYTES", "MAX_TRACE_SLOTS"])
def test_files_past_a_limit_are_refused(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(InputError, match="over the limit of 10"):
        read(CLEAN)


def test_memory_stays_within_a_few_times_the_file(read):
    minutes = np.datetime64("2020-01-01T00:00:00") + 60 * np.arange(30_000)
    content = "".join(f"{minute},123.45,20.5\n" for minute in minutes.astype(str)).encode()
    tracemalloc.start()
    try:
        assert read(content, column=2)[1].rows == len(minutes)
        assert tracemalloc.get_traced_memory()[1] < 12 * len(content)
    finally:
        tracemalloc.stop()


def test_a_decimal_comma_far_down_the_file_is_still_noticed(read):
    readings, _ = read("n;P\n" + "".join(f"{row};0\n" for row in range(9000)) + "9000;1,234\n9001;0,5\n")
    assert readings.values[-2:].tolist() == [1.234, 0.5]


def assert_parts_add_up(readings):
    """Which they do only if the place, the clock and the dates are all right."""
    from pvlib.solarposition import ephemeris

    times = readings.utc((readings.edges[:-1] + readings.edges[1:]) / 2)
    zenith = ephemeris(pd.DatetimeIndex(times, tz="UTC"), *readings.place[:2])["zenith"].to_numpy()
    total = readings.direct * np.cos(np.radians(zenith)).clip(0) + readings.diffuse
    assert np.abs(total - readings.values).mean() < 0.02 * readings.values.mean()


@pytest.mark.parametrize(
    ("site", "mean", "digest"),
    [
        ("greensboro", 178.7903, "539610021898"),
        ("sand-point", 94.6624, "1adb7a4ab163"),
        ("miami", 204.6368, "9483eb0e063a"),
    ],
)
def test_built_in_years(site, mean, digest):
    readings, report = read_trace(published_formats.site_path(site), ReadingOptions())
    assert (report.rows, report.repairs, report.doubts) == (8760, [], {})
    assert (report.mean, readings.digest[:12]) == (pytest.approx(mean, abs=1e-4), digest)
    assert readings.edges.tolist() == list(range(0, 8761 * 3600, 3600))
    assert_parts_add_up(readings)


needs_samples = pytest.mark.skipif(not SHARED.is_dir(), reason="third-party samples are not distributed")


@needs_samples
@pytest.mark.parametrize(
    ("file", "asked", "expected", "mean"),
    [
        ("nsrdb_psm4_2023_jan.csv", None, ("GHI", 1488, 0, 1800), 99.1485),
        ("pvgis_tmy_45N_8E.csv", None, ("G(h)", 8760, 0, 3600), 163.9111),
        ("nasa_power_hourly.csv", None, ("ALLSKY_SFC_SW_DWN", 12384, 3624, 3600), 216.2357),
        ("qeop_node_logger.csv", "Light Level", ("Light Level", 4359, 0, 619), 1835.8211),
    ],
)
def test_real_files(file, asked, expected, mean):
    _, report = read_trace(SHARED / file, ReadingOptions(column=asked))
    assert (report.column, report.rows, report.missing, report.step_seconds) == expected
    assert report.mean == pytest.approx(mean, abs=1e-4)


@needs_samples
def test_a_real_epw_equals_the_same_year_as_csv():
    epw, csv = (read_trace(SHARED / f"pvgis_tmy_45N_8E.{end}", ReadingOptions())[0] for end in ("epw", "csv"))
    assert epw.digest == csv.digest


@needs_samples
def test_a_real_log_without_irradiance_lists_its_candidates():
    with pytest.raises(InputError, match=r"'Light Level'.*'Energy Generated'"):
        read_trace(SHARED / "qeop_node_logger.csv", ReadingOptions())


@needs_samples
@pytest.mark.parametrize("file", ["nsrdb_psm4_2023_jan.csv", "pvgis_tmy_45N_8E.csv", "pvgis_tmy_45N_8E.epw"])
def test_real_files_know_where_the_sun_is_and_where_it_was_lost(file):
    readings, report = read_trace(SHARED / file, ReadingOptions())
    assert_parts_add_up(readings)
    assert report.daytime_zero_hours == (69 if "pvgis" in file else 0)
    assert list(report.doubts) == ["daytime_zeros"] * ("pvgis" in file)
