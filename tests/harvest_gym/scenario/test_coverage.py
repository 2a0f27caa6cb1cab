from pathlib import Path

import pytest

from harvest_gym import load_scenario
from harvest_gym.scenario import Trace
from harvest_gym.scenario.coverage import calendar_of, dates_covered, whole_trace_slots

YEAR = "the typical year at greensboro"


@pytest.fixture(scope="module")
def mote():
    return load_scenario(Path(__file__).parents[2] / "deployments" / "mote.toml").replace(slot_seconds=3600)


@pytest.mark.parametrize(
    ("changes", "slots", "words"),
    [
        ({}, None, f"1 Jan to 31 Dec, all 365 days of {YEAR}"),
        ({}, 2 * 8760, f"1 Jan to 31 Dec, all 365 days of {YEAR}, 2 times over"),
        ({}, 69 * 24, f"1 Jan to 10 Mar only, the first 69 days of the 365 days of {YEAR}"),
        ({"start": "random"}, 240, f"10 days from a random day of 1 Jan to 31 Dec, the 365 days of {YEAR}"),
        ({"days": "test"}, None, f"15 Jan to 23 Dec, all 91 days of the test days of {YEAR}"),
    ],
)
def test_the_dates_of_a_typical_year(mote, changes, slots, words):
    assert dates_covered(mote.replace(harvest=mote.harvest.replace(**changes)), slots) == words


def test_a_log_has_its_years(mote, tmp_path):
    rows = [
        f"{day} {hour:02}:00,1" for day in ("2023-12-31", "2024-01-01", "2024-01-02") for hour in range(24)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,power", *rows[6:]]))
    logged = mote.replace(harvest=Trace(file=tmp_path / "log.csv", scale=1e-3))
    assert dates_covered(logged).startswith("31 Dec 2023 to 2 Jan 2024, all 2.8 days of log.csv")
    assert calendar_of(logged).months() == [("Dec 2023", 0), ("Jan 2024", 18)]


def test_values_have_numbered_days(mote):
    assert (
        dates_covered(mote.replace(harvest=Trace(values=[1] * 72)))
        == "day 1 to day 3, all 3 days of the trace"
    )


def test_only_a_device_runs_whole_traces(mote):
    assert whole_trace_slots(mote) == 8760
    assert whole_trace_slots(load_scenario("HarvestNet-Solar-v0")) is None
    assert dates_covered(load_scenario("HarvestNet-v0"), 1000) is None
