"""Networks as data: the scenario type, its files and its generators."""

from harvest_gym.scenario.chains import IID, Constant, Markov
from harvest_gym.scenario.files import load_scenario, save_scenario, scenario_to_toml
from harvest_gym.scenario.generators import grid, line, random_geometric, tree
from harvest_gym.scenario.graphs import scenario_from_graph
from harvest_gym.scenario.model import Scenario
from harvest_gym.scenario.parts import Flow, Link, Node, Sinr
from harvest_gym.scenario.trace import Trace

__all__ = [
    "IID",
    "Constant",
    "Flow",
    "Link",
    "Markov",
    "Node",
    "Scenario",
    "Sinr",
    "Trace",
    "grid",
    "line",
    "load_scenario",
    "random_geometric",
    "save_scenario",
    "scenario_from_graph",
    "scenario_to_toml",
    "tree",
]
