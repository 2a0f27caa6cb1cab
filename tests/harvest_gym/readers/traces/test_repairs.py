"""Faulty readings and rows: what is repaired, and what is only doubted."""

import datetime as dt

import numpy as np
import pytest

from tests.sunny_files import START, log, sun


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


@pytest.mark.parametrize(
    ("name", "faulty", "says"),
    [
        ("P (mW)", {3: 65535}, "--missing 65535"),
        ("GHI", dict.fromkeys(range(30, 60), 611), "stay at 611 for 30.0 h"),
    ],
)
def test_a_lone_spike_and_a_stuck_sensor_are_doubted(read, name, faulty, says):
    text = log(name, [faulty.get(hour, sun(hour)) for hour in range(96)])
    assert says in read(text)[1].doubts["missing"]
    assert read(text, missing=tuple(faulty.values()))[1].doubts == {}
