"""Networks as data: the scenario type, its files and its generators."""

from typing import TYPE_CHECKING

from harvest_gym.scenario.chains import IID, Constant, Markov
from harvest_gym.scenario.devices import Device, Storage
from harvest_gym.scenario.files import load_scenario, save_scenario, scenario_to_toml
from harvest_gym.scenario.model import Scenario
from harvest_gym.scenario.parts import Flow, Link, Node, Sinr
from harvest_gym.scenario.trace import Trace
from harvest_gym.support.lazy import lazy_attributes

__all__ = [
    "IID",
    "Constant",
    "Device",
    "Flow",
    "Link",
    "Markov",
    "Node",
    "Scenario",
    "Sinr",
    "Storage",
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

if TYPE_CHECKING:
    from harvest_gym.topologies.generators import grid, line, random_geometric, tree
    from harvest_gym.topologies.graphs import scenario_from_graph
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            ".topologies.generators": ["grid", "line", "random_geometric", "tree"],
            ".topologies.graphs": ["scenario_from_graph"],
        },
    )
