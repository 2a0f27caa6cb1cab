import datetime as dt

import numpy as np
import pytest

from harvest_gym.errors import InputError
from harvest_gym.readers.traces.daylight import hourly_means
from harvest_gym.readers.traces.report import ZEROS_KEPT
from harvest_gym.scenario import Trace
from tests.sunny_files import HOUR, hourly, log, sun

DAY = 24 * HOUR


def darkened(first, beyond, hours=24 * 9):
    return [0 if first <= hour < beyond else sun(hour) for hour in range(hours)]


def test_daily_totals_take_the_shape_of_the_real_days(read):
    real = Trace(site="greensboro").readings
    days = real.values.reshape(365, 24)
    text = log("GHI (Wh/m2)", days.sum(axis=1), DAY, dt.datetime(2023, 1, 1))
    assert "no night" in read(text)[1].doubts["day_shape"]
    readings, report = read(text, latitude=36.1, longitude=-79.95)
    shaped = hourly_means(readings.edges, readings.values * readings.to_irradiance)
    assert (report.doubts, readings.place.utc_offset) == ({}, -5)
    assert shaped.sum(axis=1) == pytest.approx(days.sum(axis=1))
    assert np.abs(shaped.mean(axis=0) - days.mean(axis=0)).max() < 0.05 * days.mean(axis=0).max()
    assert not shaped[:, [0, 1, 2, 3, 20, 21, 22, 23]].any()


def test_a_polar_night_keeps_its_energy_and_months_are_doubted(read):
    text = "month,GHI (kWh/m2)\n2023-11,0.72\n2023-12,0.744\n2024-01,0.744\n"
    readings, report = read(text, latitude=80, longitude=15)
    assert readings.mean * readings.to_irradiance == pytest.approx(1)
    assert "no dark spell" in report.doubts["day_shape"]
    assert read(text, latitude=80, longitude=15, day_shape="sun")[1].doubts == {}


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"day_shape": "sun"}, "needs the rows' dates, a latitude"), ({"latitude": 5}, "both")],
)
def test_the_suns_shape_needs_a_place(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(log("GHI", [200, 300, 100], DAY), **options)


@pytest.mark.parametrize(
    ("values", "hours"),
    [
        (darkened(85, 153), 68),
        (darkened(82, 86), 4),
        (darkened(10, 14, 24), 4),
        (darkened(48, 960, 1056), 924),
    ],
    ids=["three days", "a noon", "in a single day", "most of the trace"],
)
def test_zeros_in_daytime_are_reported_and_kept_unless_filled(read, values, hours):
    text, whole = log("GHI", values), np.mean([sun(hour) for hour in range(len(values))])
    kept, report = read(text)
    assert (kept.values.tolist(), report.daytime_zero_hours) == (values, hours)
    assert "--daytime-zeros fill" in report.doubts["daytime_zeros"]
    assert np.diff(report.marks[ZEROS_KEPT]).sum() == 3600 * hours
    assert read(text, daytime_zeros="keep")[1].doubts == {}
    filled, report = read(text, daytime_zeros="fill")
    assert (len(filled.values), report.doubts) == (len(values), {})
    assert filled.mean == pytest.approx(whole, rel=0.1)
    assert not filled.values.reshape(-1, 24)[:, :6].any()


@pytest.mark.parametrize(
    "text",
    [
        log("GHI", [sun(hour) * max(0, 1 - hour / 2400) ** 2 for hour in range(24 * 130)]),
        log("wind power (W)", [0 if 100 < hour < 140 else 1 + hour % 7 for hour in range(240)]),
        log("DNI (W/m2)", darkened(85, 153)),
        log("lux", darkened(82, 86)),
    ],
    ids=["polar night", "calm", "clouds hide the beam", "lamps off for lunch"],
)
def test_zeros_that_may_be_real_are_not_doubted(read, text):
    assert read(text)[1].doubts == {}


def test_a_daily_total_of_zero_is_doubted_but_a_hole_filled_with_zeros_is_not(read):
    days = log("GHI (kWh/m2)", [4, 5, 0, 0, 6], DAY)
    assert "48 hours from 2023-05-15" in read(days)[1].doubts["daytime_zeros"]
    assert read(days, daytime_zeros="fill")[0].values.tolist() == [4, 5, 5, 5, 6]
    holed = ["" if 80 < hour < 90 else sun(hour) for hour in range(200)]
    assert read(log("GHI", holed), fill="zero")[1].doubts == {}


def test_direct_and_diffuse_light_are_filled_alike(read):
    values = iter(darkened(85, 153))
    text = hourly(
        "time,GHI,DNI,DHI", lambda time, _: f"{time},{(light := next(values))},{light},{light / 4}", 216
    )
    readings, _ = read(text, daytime_zeros="fill")
    assert readings.values[108] > 500
    assert readings.direct == pytest.approx(readings.values)
    assert readings.diffuse == pytest.approx(readings.values / 4)


def test_the_clock_is_found_from_the_light_and_a_wrong_one_doubted(read):
    text = log("GHI", [sun(hour + 24 - 7) for hour in range(72)])
    place = {"latitude": 40, "longitude": -105}
    assert read(text, **place)[0].place.utc_offset == 0
    assert read(text, **place, utc_offset=0)[1].doubts == {}
    assert "7.0 h after" in read(text, **place, utc_offset=-7)[1].doubts["utc_offset"]
