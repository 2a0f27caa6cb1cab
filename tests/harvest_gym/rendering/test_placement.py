import gymnasium as gym
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from harvest_gym import load_scenario
from harvest_gym.registration import ENV_IDS
from harvest_gym.rendering import draw_network
from harvest_gym.rendering.geometry import Geometry
from harvest_gym.rendering.placement import node_positions
from harvest_gym.scenario import grid, line, random_geometric, tree
from tests.random_scenarios import random_scenario


def placed(*positions):
    scenario = line(len(positions))
    tables = {name: {"position": point} for name, point in zip(scenario.nodes, positions, strict=True)}
    return scenario.replace(node=tables)


def test_given_positions_are_kept_and_seen_from_above():
    assert node_positions(placed((0, 1, 9), (2, 5, 8))).tolist() == [[0, 1], [2, 5]]
    assert node_positions(placed((3, 3, 0), (3, 3, 7))).tolist() == [[3, 0], [3, 7]]


def test_the_papers_network_stands_in_columns_with_no_crossing():
    x, y = node_positions("HarvestNet-v0").T
    assert x[0] == x[1] == x[2] < x[3] == x[4] < x[5]
    assert y[0] > y[1] > y[2]
    assert y[3] > y[4]


@pytest.mark.parametrize(
    "scenario",
    [
        *ENV_IDS,
        *map(random_scenario, range(12)),
        *(each.replace(node={}) for each in (grid(7), tree(3), line(2), random_geometric(200))),
        random_geometric(50),
        placed((1, 1), (1, 1)),
        placed((0, 0), (0, 0), (5, 0)),
    ],
)
def test_no_node_hides_another_and_the_layout_repeats(scenario):
    geometry = Geometry(load_scenario(scenario))
    assert pdist(geometry.centres, "chebyshev").min() > 1.8
    assert np.isfinite(geometry.arrows(0.1)).all()
    assert np.array_equal(node_positions(scenario), node_positions(scenario))


@pytest.mark.filterwarnings("error")
def test_the_diagram_has_every_link_and_names_as_text():
    scenario = load_scenario("HarvestNet-v0")
    scenario = scenario.replace(nodes=[*scenario.nodes, "$\\x{$\n"])
    axes = Figure().add_subplot()
    draw_network(axes, scenario)
    FigureCanvasAgg(axes.figure).draw()
    assert [text.get_text() for text in axes.texts] == [*"12345", "sink", r"$\x{$\n"]
    assert len(axes.collections[0].get_paths()) == 6


def test_names_are_left_out_of_a_network_too_large_for_them():
    scenario = grid(40)
    axes = Figure().add_subplot()
    draw_network(axes, scenario)
    assert not axes.texts
    env = gym.make("HarvestNet-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    assert max(env.render().shape) <= 1024
