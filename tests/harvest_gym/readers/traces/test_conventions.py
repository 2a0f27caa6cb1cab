"""Each format's stamps, units and place. All files hold the same sunlight, so all must read alike."""

import datetime as dt
import io
import json

import numpy as np
import pytest

from harvest_gym.errors import InputError
from tests.sunny_files import HOUR, START, hourly, log, sun

SUN = [sun(hour) for hour in range(72)]
TIMES = [START + hour * HOUR for hour in range(72)]
ENDS = [f"{time + HOUR:%FT%H:%M}" for time in TIMES]
HERE = (45, 15, 1)
EPW = (
    "LOCATION,Town,-,X,TMY,1,45,15,1,250\n"
    + "COMMENTS 1,a\n" * 6
    + "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"
)
TMY3 = '1,"A TOWN",XX,1.0,45,15,273\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)'
CAMS = (
    "# Latitude (positive North, ISO 19115): 45.0\n# Longitude (positive East, ISO 19115): -1.5\n"
    "# Summarization (integration) period: 0 year 0 month 0 day 1 h 0 min 0 s\n#\n"
    "# Observation period;TOA;Clear sky GHI;GHI;GHI no corr;Reliability"
)
OPEN_METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone\n45,15,250,3600,Europe/Zagreb\n\n"
USCRN_ROW = (
    "53131 {0:%Y%m%d %H%M} {0:%Y%m%d %H%M}      3   -1.50   45.00     4.4     0.0 {1:6} 0     4.4 C 0    90 0"
    " -99.000 -9999.0    24 0   0.78 0"
).format
SURFRAD_ROW = " {0:%Y %j %m %d %H %M} 1.000 80.00 {1}.0 0 9.0 0 7.0 0 5.0 0".format


def cams_row(time, value):
    return f"{time:%FT%T}.0/{time + HOUR:%FT%T}.0;1300;900;{value};1;1.0"


FILES = {
    "CAMS": (hourly(CAMS, cams_row), (45, -1.5, 0)),
    "TMY3": (hourly(TMY3, lambda time, value: f"{time:%m/%d/%Y},{time.hour + 1}:00,{value}"), HERE),
    "EPW": (
        hourly(EPW, lambda time, value: f"{time:%Y,%m,%d},{time.hour + 1},60,?{',1' * 7},{value}{',1' * 21}"),
        HERE,
    ),
    "SURFRAD": (
        hourly(" Town\n 45.00 1.50 213 m version 1", lambda time, value: SURFRAD_ROW(time + HOUR, value)),
        (45, -1.5, 0),
    ),
    "SOLRAD": (
        hourly(" Town\n 45.0 -1.5 16 -7  version 1", lambda time, value: SURFRAD_ROW(time + HOUR, value)),
        (45, -1.5, 0),
    ),
    "CAMS, through a spreadsheet": (hourly(CAMS, cams_row).replace("\n", ",\n"), (45, -1.5, 0)),
    "USCRN": (hourly("", lambda time, value: USCRN_ROW(time + HOUR, value))[1:], (45, -1.5, 0)),
    "table, of starts and durations": (hourly("period,GHI", "{:%FT%T}Z/PT1H,{}".format), None),
    "table, in capitals": (hourly("PERIODEND,GHI", lambda time, value: f"{time + HOUR},{value}"), None),
    "table, of floats": (hourly("n,GHI", "{:%Y%m%d%H%M}.0,{}".format), None),
    "table, with short years": (hourly("stamp,GHI", "{:%y%m%d%H%M},{}".format), None),
    "table, of PVWatts": (
        hourly('"Lat (deg N):",45\n"Long (deg W):",1.5\ntime,GHI', "{},{}".format),
        (45, -1.5, 0),
    ),
    "SRML": (
        hourly("94255\t2023\t1000\t0", lambda time, value: f"{time:%j}\t{time.hour + 1}00\t{value}\t11"),
        None,
    ),
    "DWD": (
        hourly(
            "STATIONS_ID;MESS_DATUM;QN;FG_LBERG;eor",
            lambda time, value: f"5;{time + HOUR:%Y%m%d%H:%M};1;{0.36 * value};eor",
        ),
        None,
    ),
    "Open-Meteo": (
        hourly(
            OPEN_METEO + "time,shortwave_radiation (W/m²)",
            lambda time, value: f"{time + HOUR:%FT%H:%M},{value}",
        ),
        HERE,
    ),
    "Open-Meteo, snapshots": (
        hourly(OPEN_METEO + "time,shortwave_radiation_instant (W/m²)", "{:%FT%H:%M},{}".format),
        HERE,
    ),
    "Open-Meteo, JSON": (
        json.dumps(
            {
                "latitude": 45,
                "longitude": 15,
                "utc_offset_seconds": 3600,
                "hourly_units": {"shortwave_radiation": "W/m²"},
                "hourly": {"time": ENDS, "shortwave_radiation": SUN},
            }
        ),
        HERE,
    ),
    "Solcast": (
        hourly(
            "ghi90,ghi,period_end,period", lambda time, value: f"9,{value},{time + HOUR:%FT%T}+01:00,PT60M"
        ),
        None,
    ),
    "Solcast, with starts": (
        hourly(
            "PeriodEnd,PeriodStart,Period,Ghi", lambda time, value: f"{time + HOUR}Z,{time}Z,PT60M,{value}"
        ),
        None,
    ),
    "Solcast, JSON": (
        json.dumps(
            {
                "estimated_actuals": [
                    {"ghi": value, "period_end": end, "period": "PT60M"}
                    for value, end in zip(SUN, ENDS, strict=True)
                ][::-1]
            }
        ),
        None,
    ),
    "table, of FLUXNET": (
        hourly(
            "TIMESTAMP_START,TIMESTAMP_END,TA,SW_IN",
            lambda time, value: f"{time:%Y%m%d%H%M},{time + HOUR:%Y%m%d%H%M},3,{value}",
        ),
        None,
    ),
    "table, of a Campbell logger": (
        hourly(
            "TOA5,roof,CR1000,1,OS,CPU:a.CR1,2,Hourly\nTIMESTAMP,RECORD,GHI\nTS,RN,W/m^2\n,,Avg",
            lambda time, value: f"{time + HOUR},7,{value}",
        ),
        None,
    ),
    "table, of KNMI": (
        hourly(
            "# Q : Global radiation (in J/cm2)\n# STN,YYYYMMDD,HH,Q",
            lambda time, value: f"260,{time:%Y%m%d},{time.hour + 1},{0.36 * value}",
        ),
        None,
    ),
    "table, with a dash": (
        hourly(
            "MTU,GHI", lambda time, value: f"{time:%d.%m.%Y %H:%M} - {time + HOUR:%d.%m.%Y %H:%M},{value}"
        ),
        None,
    ),
    "table, with a range of hours": (
        hourly("time,GHI", lambda time, value: f"{time:%F %H:%M}-{time + HOUR:%H:%M},{value}"),
        None,
    ),
    "table, with hours apart": (
        hourly("date,time,GHI", lambda time, value: f"{time:%F,%H:%M}-{time + HOUR:%H:%M},{value}"),
        None,
    ),
    "table, with its place": (hourly("Lat: 45 N, Lon: 15 E\ntime (UTC+1),GHI", "{},{}".format), HERE),
    "table, with its place in each row": (hourly("time,lat,lon,GHI", "{},45,15,{}".format), HERE),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_puts_the_same_light_at_the_same_time(read, name):
    text, place = FILES[name]
    readings, report = read(text)
    assert (report.format, report.repairs, report.doubts) == (name.split(",")[0], [], {})
    assert readings.values * readings.to_irradiance == pytest.approx(SUN)
    assert readings.edges.tolist() == [3600 * hour for hour in range(73)]
    assert (str(readings.dates[0]), readings.place and readings.place[:3]) == ("2023-05-13", place)


def test_cams_agrees_with_pvlib(read):
    from pvlib.iotools import read_cams

    text = CAMS.replace("0 month 0 day 1 h", "1 month 0 day 0 h") + "".join(
        f"\n2023-0{month}-01T00:00:00.0/2023-0{month + 1}-01T00:00:00.0;1;1;{9000 * month};1;1"
        for month in range(1, 5)
    )
    assert read(text, day_shape="flat")[0].values == pytest.approx(
        read_cams(io.StringIO(text))[0]["ghi"].tolist()
    )


NASA = (
    "-BEGIN HEADER-\nNASA/POWER Monthly\nLocation: Latitude  45   Longitude 15\n"
    "ALLSKY_SFC_SW_DWN   Sun (kW-hr/m^2/day)\n-END HEADER-\n"
)
MONTH_DAYS = dict(
    zip(
        ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"],
        [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31],
        strict=True,
    )
)


@pytest.mark.parametrize(
    "text",
    [
        f"{NASA}PARAMETER,YEAR,{','.join(MONTH_DAYS).upper()},ANN\n"
        f"T2M,2023{',9' * 13}\nALLSKY_SFC_SW_DWN,2023{',4.8' * 13}\n",
        json.dumps(
            {
                "geometry": {"coordinates": [15, 45, 250]},
                "properties": {
                    "parameter": {"ALLSKY_SFC_SW_DWN": {f"2023{month:02}": 4.8 for month in range(1, 14)}}
                },
                "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "kW-hr/m^2/day"}},
            }
        ),
        "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t15.000\n\n"
        "year\t\tmonth\t\tH(h)_m\n"
        + "".join(f"2023\t\t{month}\t\t{4.8 * days:.1f}\n" for month, days in MONTH_DAYS.items())
        + "\nH(h)_m: Irradiation on horizontal plane (kWh/m2/mo)\n",
    ],
    ids=["NASA POWER", "its JSON", "PVGIS"],
)
def test_a_year_by_the_month_gets_nights(read, text):
    readings, _ = read(text)
    assert (readings.days, readings.mean * readings.to_irradiance) == (365, pytest.approx(200))
    assert (readings.place[:3], readings.values.min()) == (HERE, 0)


@pytest.mark.parametrize(("stamps", "first"), [(None, 6), ("middle", 5.5), ("end", 5)])
def test_stamps_can_be_given(read, stamps, first):
    readings, _ = read(log("P", [1, 3, 2], start=START + 6 * HOUR), stamps=stamps)
    assert (readings.edges / 3600).tolist() == [first + hour for hour in range(4)]


@pytest.mark.parametrize(("days", "has_29th"), [(3, True), (2, False)])
def test_the_29th_of_february_is_a_day_of_its_own_if_it_is_there(read, days, has_29th):
    text = hourly(
        TMY3,
        lambda time, value: f"{time:%m/%d/%Y},{time.hour + 1:02}:00,{value}",
        start=dt.datetime(2020, 2, 28),
    )
    readings, report = read(
        "".join(line for line in text.splitlines(True) if has_29th or "02/29" not in line)
    )
    assert (readings.days, report.repairs, str(readings.dates[-1])) == (days, [], "2020-03-01")
    assert readings.values.tolist() == (SUN if has_29th else SUN[:24] + SUN[48:])


@pytest.mark.parametrize("minutes", [(15, 30, 45, 60), (0, 15, 30, 45), (15, 30, 45, 0)])
def test_epw_has_minutes_and_a_marker_for_each_column(read, minutes):
    rows = [(hour, minute) for hour in (11, 12) for minute in minutes]
    text = EPW + "".join(
        f"\n2023,5,13,{hour},{minute},?{',1' * 7},{row},1,1,"
        f"{999_900 if row else 80_000},1,1,1,1,{999 if row > 5 else 500}{',1' * 13}"
        for row, (hour, minute) in enumerate(rows)
    )
    readings, report = read(text)
    assert (readings.values.tolist(), report.repairs) == (list(range(8)), [])
    assert readings.edges.tolist() == [36_000 + 900 * row for row in range(9)]
    assert [read(text, column=name)[1].missing for name in ("global_hor_illum", "wind_speed")] == [7, 2]


def test_a_typical_year_and_a_gap_keep_their_dates(read):
    days = ["2018-01-30", "2018-01-31", "2007-02-01", "2007-02-02", "2007-02-06", "2007-02-07"]
    readings, _ = read("".join(f"{day} {hour}:00,{sun(hour)}\n" for day in days for hour in range(24)))
    assert readings.dates.astype(str).tolist() == days


def test_a_period_cuts_a_trace_and_fills_what_it_lacks(read):
    readings, report = read(log("GHI", SUN[:24] * 3), period="2023-05-14T12:30/2023-05-18")
    assert (readings.edges[0] / 3600, readings.edges[-1] / 86_400, str(readings.dates[-1])) == (
        12.5,
        4,
        "2023-05-17",
    )
    assert readings.values.tolist() == (SUN[:24] * 4)[12:]
    assert "2.0 days without readings filled" in report.repairs[0]
    for period, cause in (
        ("2024-01-01/2024-01-02", "the file covers 2023-05-13"),
        ("May", "not a start and"),
    ):
        with pytest.raises(InputError, match=cause):
            read(log("GHI", SUN), period=period)


@pytest.mark.parametrize(
    "row",
    [
        "{0:%Y %j %H} {1}".format,
        "{0:%jx%Hx%Y} {1}".format,
        lambda time, value: f"{time.timestamp() % 1e7:.0f} {value}",
    ],
)
def test_times_that_are_not_understood_do_not_pass_unnoticed(read, row):
    text = hourly("", row)
    assert "--step-seconds" in read(text, column=len(row(START, 0).split()))[1].doubts["step_seconds"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("graph [\n node [ id 1 ]\n]", "GML"),
        ('{"nodes": [{"id": 1}, {"id": 2}], "links": []}', "a network"),
        ("*U0001\n 21 6 2016 1\n", "BSRN"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        (b"\x1f\x8b\x08broken", "gzip archive is damaged"),
        (b"BZh91AY&SY", "bzip2"),
        (np.lib.format.magic(1, 0), "NumPy"),
    ],
)
def test_other_formats_are_refused_by_name(read, content, name):
    with pytest.raises(InputError, match=name):
        read(content)
