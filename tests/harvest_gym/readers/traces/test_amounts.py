"""What the numbers are: power, energy per row, or a running total."""

import datetime as dt
import itertools

import numpy as np
import pytest

from harvest_gym.errors import InputError
from tests.sunny_files import HOUR, log, sun

SUN = [sun(hour) for hour in range(72)]
TOTALS = [0, *itertools.accumulate(SUN)]
DAY = 24 * HOUR
MONTH_DAYS = [31, 29, 31, 30, 31, 30]
MONTH_STARTS = [dt.date(2024, month, 1) for month in range(1, 8)]


def power(readings):
    return readings.values * readings.power_unit[0]


@pytest.mark.parametrize(
    ("name", "minutes", "factor"),
    [
        ("GHI (Wh/m2)", 1, 60),
        ("Energy (Wh)", 15, 4),
        ("yield_kWh", 60, 1000),
        ("E [J]", 10, 1 / 600),
        ("P (mW)", 5, 1e-3),
    ],
)
def test_energy_per_row_becomes_power(read, name, minutes, factor):
    readings, _ = read(log(name, [3, 5, 4], dt.timedelta(minutes=minutes)))
    assert power(readings) == pytest.approx([3 * factor, 5 * factor, 4 * factor])


@pytest.mark.parametrize("name", ["W roof", "Light", "PV_power", "flow (kW/h2)", "J1"])
def test_a_letter_is_not_a_unit(read, name):
    assert read(log(name, [3, 5, 4]))[0].power_unit is None


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("date", lambda start, end: f"{start}"),
        ("date", lambda start, end: f"{end - DAY}"),
        ("date", lambda start, end: f"{start.replace(day=15)}"),
        ("month", lambda start, end: f"{start:%Y-%m}"),
        ("month", lambda start, end: f"{start:%Y%m}"),
        ("month", lambda start, end: f"{start:%b %Y}"),
        ("year,month", lambda start, end: f"{start:%Y,%m}"),
        ("year,month", lambda start, end: f"{start:%Y,%B}"),
        ("period", lambda start, end: f"{start}T00:00:00.0/{end}T00:00:00.0"),
        ("from,to", lambda start, end: f"{start},{end - DAY}"),
        ("period_end", lambda start, end: f"{end} 00:00"),
    ],
)
def test_each_month_has_its_own_length(read, header, stamp):
    months = zip(itertools.pairwise(MONTH_STARTS), MONTH_DAYS, strict=True)
    rows = "".join(f"{stamp(*ends)},{4.8 * days:.1f}\n" for ends, days in months)
    readings, report = read(f"{header},GHI (kWh/m2)\n{rows}")
    assert power(readings) == pytest.approx([200] * 6)
    assert (np.diff(readings.edges) / 86_400).tolist() == MONTH_DAYS
    assert (str(readings.dates[0]), report.repairs) == ("2024-01-01", [])
    assert report.mean * readings.to_irradiance == pytest.approx(200)


def daily_yield():
    return [sum(SUN[24 * (hour // 24) : hour]) for hour in range(72)]


@pytest.mark.parametrize(
    "counts",
    [
        TOTALS,
        [50_000 + total for total in TOTALS],
        [total - TOTALS[48] * (hour >= 48) for hour, total in enumerate(TOTALS)],
        [*daily_yield(), 0],
        [0 if hour == 26 else 900 + total for hour, total in enumerate(TOTALS)],
        ["unavailable" if hour == 26 else total for hour, total in enumerate(TOTALS)],
    ],
    ids=["from 0", "from far up", "reset once", "reset daily", "0 while off line", "a hole"],
)
def test_a_running_total_becomes_the_power_that_it_counts(read, counts):
    readings, report = read(log("Energy (Wh)", counts))
    at_each_hour = readings.values[np.searchsorted(readings.edges, 3600 * np.arange(72), "right") - 1]
    assert (at_each_hour.tolist(), readings.to_watts, report.doubts) == (SUN, 1, {})


@pytest.mark.parametrize(
    "text",
    [
        log("kWh", [5000, 5001, 5003]),
        log("kWh", [0, 0, 1, 3, 6, 8, 9]),
        log("kWh", [100, 103, 109, 110, 118], DAY),
    ],
)
def test_energy_that_could_be_either_is_doubted(read, text):
    assert "never falls" in read(text)[1].doubts["running_total"]


def test_a_total_without_a_unit_is_doubted_until_that_is_settled(read):
    text = log("reading", TOTALS)
    assert "never falls" in read(text)[1].doubts["running_total"]
    assert "never falls" in read("".join(f"{total}\n" for total in TOTALS))[1].doubts["running_total"]
    assert read(text, running_total=False)[1].doubts == {}
    assert read(text, unit="Wh")[0].values.tolist() == SUN
    assert read(text, running_total=True)[0].values * 3600 == pytest.approx(SUN)
    with pytest.raises(InputError, match="cannot be in W"):
        read(log("P (W)", TOTALS), running_total=True)


@pytest.mark.parametrize(
    "text",
    [
        log("GHI (Wh/m2)", SUN),
        log("GHI", SUN[:13]),
        log("Energy (Wh)", range(100, 112), dt.timedelta(minutes=1)),
        log("GHI (kWh/m2)", [2 + day / 20 for day in range(60)], DAY),
        log("lux", [0, 0, 100, 100] * 20),
    ],
    ids=["days", "a morning", "some minutes", "a clear spring", "a lamp"],
)
def test_what_merely_rises_is_no_total(read, text):
    _, report = read(text, day_shape="flat")
    assert (report.repairs, report.doubts) == ([], {})


@pytest.mark.parametrize(
    ("values", "step", "unit", "mean"),
    [
        ([value / 1000 for value in SUN], HOUR, "kW/m2", np.mean(SUN)),
        ([value * 3600 for value in SUN], HOUR, "J/m2", np.mean(SUN)),
        ([4.8, 7.2, 2.4], DAY, "kWh/m2", 200),
        ([4800, 7200, 2400], DAY, "Wh/m2", 200),
        ([17.28, 25.92, 8.64], DAY, "MJ/m2", 200),
    ],
)
def test_a_peak_that_is_not_sunlight_suggests_its_unit(read, values, step, unit, mean):
    text = log("solar radiation", values, step)
    assert unit in read(text)[1].doubts["unit"].partition("would fit")[2]
    readings, report = read(text, unit=unit, day_shape="flat")
    assert (readings.mean, readings.to_irradiance, report.doubts) == (pytest.approx(mean), 1, {})


def test_a_spike_and_a_sun_that_never_sets_are_doubted(read):
    spiked = [*SUN, *SUN, 6553.5]
    assert "--missing 6553.5" in read(log("GHI", spiked))[1].doubts["unit"]
    assert "sunlight has nights" in read(log("GHI", [300 + value / 9 for value in SUN]))[1].doubts["column"]


def test_dim_light_in_a_stated_unit_is_believed(read):
    assert read(log("irradiance (uW/cm2)", [value / 20 for value in SUN]))[1].doubts == {}


def test_an_unknown_unit_is_refused(read):
    with pytest.raises(InputError, match=r"'lux' is not a unit of power.*--scale"):
        read(log("light", SUN), unit="lux")
