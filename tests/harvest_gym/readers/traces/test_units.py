import warnings

import pytest

from harvest_gym.errors import HarvestWarning
from harvest_gym.scenario import Trace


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
    ],
)
def test_another_unit_never_passes_silently_for_watts_per_square_metre(trace, heading):
    with pytest.warns(HarvestWarning, match="not known to be irradiance.*--scale"):
        assert trace(heading, panel_area=1).readings.to_irradiance is None
    with warnings.catch_warnings(action="error"):
        trace(heading, panel_area=1, scale=0.01)
