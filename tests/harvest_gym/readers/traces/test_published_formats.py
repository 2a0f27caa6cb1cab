"""The files of weather services: invented ones, the built-in years, and real ones where they are at hand."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harvest_gym.errors import InputError
from harvest_gym.readers.traces import published_formats
from harvest_gym.readers.traces.trace_file import ReadingOptions, read_trace

SHARED = Path(__file__).parents[5] / "shared" / "data"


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
    times = [dt.datetime(2023, 3, 12) + dt.timedelta(hours=hours * row) for row in range(5)]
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
