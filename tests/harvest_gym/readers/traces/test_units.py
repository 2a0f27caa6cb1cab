import warnings

import pytest

from harvest_gym.errors import HarvestWarning, InputError
from harvest_gym.scenario import Trace
from tests.sunny_files import HOUR, hourly, log


@pytest.fixture
def trace(tmp_path):
    def trace(heading, **keys):
        (tmp_path / "sun.csv").write_text(f"time,{heading}\n10:00,1\n11:00,2\n12:00,4\n", encoding="utf-8")
        return Trace(file=tmp_path / "sun.csv", **keys)

    return trace


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("GHI", 1),
        ("GHI (avg)", 1),
        ("irradiance (W)", 1),
        ("irradiance (Watts per square metre)", 1),
        ("irradiance (kW/sqm)", 1000),
        ("Global radiation (kW per m2)", 1000),
        ("irradiance_kw_per_m2", 1000),
        ("irradiance_k_w_per_m2", 1000),
        ("GHI (K W/m2)", 1000),
        ("GHI at 2 m W/m2", 1),
        ("Globalstrahlung (kJ/qm)", 1000 / 3600),
        ("Solar radiation (MJ m-2 d-1)", 1e6 / 86_400),
        ("Radiation (W·m⁻²)", 1),
        ("Rs (kW*m^(-2))", 1000),
        ("Rs (W·h/m²)", 1),
        ("Rs (MJ/(m2·day))", 1e6 / 86_400),
        ("Rs (J/m2/s)", 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is not sunlight")
def test_a_stated_unit_is_converted(trace, heading, factor):
    assert trace(heading).readings.to_irradiance == pytest.approx(factor)


@pytest.mark.parametrize(
    "heading",
    [
        "lux",
        "Irradiance (klux)",
        "irradiance (mV)",
        "irradiance (µmol/m2/s)",
        "GHI (Btu/ft2)",
        "Solar Rad (langleys)",
        "solar_radiation_mj",
        "GHI (mW/in2)",
        "GHI (W/dm2)",
    ],
)
def test_another_unit_never_passes_silently_for_watts_per_square_metre(trace, heading):
    with pytest.warns(HarvestWarning, match="not known to be irradiance.*--scale"):
        assert trace(heading, panel_area=1).readings.to_irradiance is None
    with warnings.catch_warnings(action="error"):
        trace(heading, panel_area=1, scale=0.01)


@pytest.mark.parametrize(
    ("heading", "watts"), [("E (mW·h)", 0.004), ("E (kW.h)", 4000), ("yield (W / kWp)", None)]
)
def test_a_part_of_a_unit_is_not_taken_for_the_whole(read, heading, watts):
    assert read(log(heading, [1, 3, 2], HOUR / 4))[0].to_watts == pytest.approx(watts)


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        ("GHI (0.1 W/m2)", "a factor"),
        ("GHI (W/m2 x10)", "a factor"),
        ("POWER_MW", "mega or milli"),
        ("irradiation", "energy in each row"),
    ],
)
def test_a_heading_that_may_mean_another_unit_is_doubted(read, heading, cause):
    text = log(heading, [100, 150, 120], HOUR / 4)
    assert cause in read(text)[1].doubts["unit"]
    assert read(text, unit="W/m2")[1].doubts == {}


def test_numbers_in_different_units_are_not_mixed(read):
    with pytest.raises(InputError, match="different units, so they cannot be added"):
        read(hourly("time,A (W),B (kW)", "{0},{1},{1}".format), column="A+B")
    text = hourly("time,value,unit", lambda time, value: f"{time},{value},{'W' if time.day == 13 else 'kW'}")
    with pytest.raises(InputError, match="different units, 'W', 'kW'"):
        read(text)
    assert read(text, where=("unit=kW",))[0].to_watts == 1000
