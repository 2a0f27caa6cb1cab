"""Scenarios that load, but with a warning."""

import itertools

import pytest

from harvest_gym.errors import HarvestWarning
from harvest_gym.scenario import Trace, line
from tests.sunny_files import HOUR, START, log, sun

pytestmark = pytest.mark.filterwarnings("error::harvest_gym.errors.HarvestWarning")

DEVICE = {"device": "lora", "report_period": "60 s"}


@pytest.fixture
def trace(tmp_path):
    numbers = itertools.count()

    def trace(hours=range(48), start=START, **keys):
        file = tmp_path / f"{next(numbers)}.csv"
        file.write_text(log("P (mW)", map(sun, hours), start=start + hours[0] * HOUR))
        return Trace(file=file, **keys)

    return trace


def two_nodes(first, second):
    return line(3, harvest=first, node={"2": {"harvest": second}}, slot_seconds=60, joules_per_unit=1)


@pytest.mark.parametrize("hours", [range(8, 56), range(24, 72), range(24)])
def test_harvests_that_cover_different_times(trace, hours):
    with pytest.warns(HarvestWarning, match=r"harvest and node\.2\.harvest .* do not line up"):
        scenario = two_nodes(trace(), trace(hours))
    scenario.with_hardware(5, 5)  # a copy does not warn again


def test_the_same_days_of_another_year_line_up(trace):
    two_nodes(trace(), trace(start=START.replace(year=2020)))


def test_a_device_on_a_log_without_its_night(trace):
    with pytest.warns(HarvestWarning, match="repeats every 10.0 h"):
        line(2, harvest=trace(range(8, 18)), **DEVICE)
    line(2, harvest=trace(range(8, 32)), **DEVICE)


def test_a_device_on_readings_that_are_not_taken_as_power(trace, tmp_path):
    (tmp_path / "bare.csv").write_text("P (mW)\n3\n1\n2\n")
    for harvest in (Trace(file=tmp_path / "bare.csv"), trace(resample="mean")):
        with pytest.warns(HarvestWarning, match=r"1 counts as 10\.9 mJ in a slot"):
            line(2, harvest=harvest, **DEVICE)


def test_a_device_on_a_panel_of_many_square_metres(trace):
    with pytest.warns(HarvestWarning, match="10 square metres"):
        line(2, harvest=trace(unit="W/m2", panel_area=10), **DEVICE)
    line(2, harvest=trace(unit="W/m2", panel_area="10 m^2"), **DEVICE)


def test_a_change_that_offers_more_than_can_be_admitted():
    scenario = line(2, max_admission=3, **DEVICE)
    with pytest.warns(HarvestWarning, match="offered 6 packets a slot, but max_admission is 3"):
        scenario.replace(report_period="10 s")
