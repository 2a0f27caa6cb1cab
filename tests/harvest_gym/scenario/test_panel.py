import dataclasses

import numpy as np
import pytest

from harvest_gym.errors import InputError
from harvest_gym.scenario import Trace
from harvest_gym.scenario.panel import on_panel
from tests.sunny_files import log, sun

DECEMBER = slice(334 * 24, None)


def hourly(**keys):
    return Trace(site="greensboro", panel_area=1, **keys).replay(3600, 3600).values


def test_an_area_with_a_unit_is_the_same_panel():
    with_unit, plain = (Trace(site="greensboro", panel_area=area) for area in ("10 cm^2", 0.001))
    assert np.array_equal(with_unit.replay(3600, 1).values, plain.replay(3600, 1).values)
    assert with_unit.replace(days="test").model_dump()["panel_area"] == "10 cm^2"


def test_a_nearly_level_panel_gets_what_the_ground_does():
    assert hourly(tilt=0.01).sum() == pytest.approx(hourly().sum(), rel=0.01)


def test_facing_the_equator_gains_in_winter_and_facing_the_pole_loses():
    level, south, north = (
        hourly(**keys)[DECEMBER].sum() for keys in ({}, {"tilt": 45}, {"tilt": 45, "azimuth": 0})
    )
    assert 1.5 < south / level < 1.9
    assert north / level < 0.45


def test_an_east_wall_gets_its_light_before_noon():
    by_hour = hourly(tilt=90, azimuth=90).reshape(365, 24).sum(axis=0)
    assert by_hour[:12].sum() > 2.5 * by_hour[12:].sum()


def test_without_the_direct_part_the_total_is_split():
    whole = Trace(site="greensboro").readings
    split = on_panel(dataclasses.replace(whole, direct=None, diffuse=None), 45, None)
    assert split.values.sum() == pytest.approx(on_panel(whole, 45, None).values.sum(), rel=0.03)


def test_a_tilt_keeps_the_unit_that_scale_multiplies(tmp_path):
    (tmp_path / "sun.csv").write_text(log("GHI (kW/m2)", [sun(hour) / 1000 for hour in range(24)]))
    level = Trace(file=tmp_path / "sun.csv", scale=2, latitude=45, longitude=0)
    joules = [trace.replay(3600, 1).values.sum() for trace in (level, level.replace(tilt=0.01))]
    assert joules[1] == pytest.approx(joules[0], rel=0.01)


def test_direct_light_alone_cannot_be_tilted(tmp_path):
    (tmp_path / "sun.csv").write_text(log("DNI (W/m2)", map(sun, range(24))))
    with pytest.raises(InputError, match="all of it on level ground"):
        Trace(file=tmp_path / "sun.csv", scale=1, latitude=45, longitude=0, tilt=30).replay(3600, 1)


def test_tilt_says_what_it_lacks():
    with pytest.raises(InputError, match="tilt: needs readings that are known to be irradiance"):
        Trace(values=[1, 2], tilt=30).replay(60, 1)
    with pytest.raises(InputError, match="tilt: needs the place"):
        on_panel(dataclasses.replace(Trace(site="greensboro").readings, place=None), 30, None)
    with pytest.raises(InputError, match="azimuth: needs tilt"):
        Trace(site="greensboro", azimuth=90)
