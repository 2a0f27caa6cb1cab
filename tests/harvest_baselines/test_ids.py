"""What each registered id is there for."""

import functools

import numpy as np
import pytest

from harvest_baselines import ESA, MESA, Greedy
from harvest_gym import Codec, evaluate, load_scenario
from harvest_gym.bounds import average_bound, exact_optimum
from harvest_gym.scenario import Constant
from harvest_gym.simulator.climate import sample_weather
from tests.baseline_runs import on_needed_hardware

pytestmark = pytest.mark.filterwarnings("error::harvest_gym.HarvestWarning")

STATIONARY = ["Link", "Mesh", "Interference", "Field"]


@functools.cache
def scenario_of(name):
    return load_scenario(f"HarvestNet-{name}-v0" if name else "HarvestNet-v0")


@functools.cache
def optimum(name):
    return average_bound(scenario_of(name)).utility


def utility(make, scenario, slots=30_000, seeds=8):
    codec = Codec(scenario, "full")
    return evaluate(make(codec), codec, slots, seeds).utility


@pytest.mark.parametrize("name", STATIONARY)
def test_esa_and_mesa_work_at_the_default_hardware_and_greedy_falls_short(name):
    esa, mesa, greedy = (utility(make, scenario_of(name)) / optimum(name) for make in (ESA, MESA, Greedy))
    assert 0.85 < esa < 0.95
    assert 0.85 < mesa < 0.95
    assert greedy < 0.65


@pytest.mark.parametrize("name", ["", *STATIONARY])
def test_esa_approaches_the_bound_as_V_grows(name):
    shares = [
        utility(ESA, on_needed_hardware(ESA, scenario_of(name), V), slots=300 * V) / optimum(name)
        for V in (50, 120, 300)
    ]
    assert shares[0] < shares[1] < shares[2] < 1.005
    assert shares[2] > (0.97 if name == "Field" else 0.985)


@pytest.mark.parametrize("name", [*STATIONARY, "Solar"])
def test_energy_binds(name):
    plenty = scenario_of(name).replace(harvest=Constant(value=10), node={})
    assert average_bound(plenty).utility > 1.05 * optimum(name)


def test_link_has_an_exact_optimum_above_the_baselines():
    link = scenario_of("Link")
    assert utility(MESA, link) < exact_optimum(link).utility < optimum("Link")


def test_mesh_needs_more_than_its_shortest_paths():
    mesh = scenario_of("Mesh")
    through_hub = [link for link in mesh.links if "hub" in (link.sender, link.receiver)]
    assert average_bound(mesh.replace(links=through_hub)).utility < 0.7 * optimum("Mesh")


def test_interference_binds_and_its_bound_is_exact():
    scenario = scenario_of("Interference")
    assert average_bound(scenario).relaxation is None
    assert average_bound(scenario.replace(interference="none")).utility > 1.03 * optimum("Interference")


def test_field_has_50_nodes_under_two_skies():
    harvest = sample_weather(scenario_of("Field"), 0, 500).harvest
    assert harvest.shape == (500, 50)
    assert len(np.unique(harvest[:, :-1] > 0, axis=1).T) == 2


@pytest.mark.parametrize("days", ["train", "test"])
def test_solar_is_limited_by_its_batteries(days):
    solar = scenario_of("Solar").for_days(days)
    slots = 20_000
    esa, mesa, greedy = (utility(make, solar, slots) for make in (ESA, MESA, Greedy))
    assert esa > 1.15 * greedy
    assert mesa > greedy
    assert utility(ESA, solar.with_hardware(256, 160), slots) > 1.1 * esa
