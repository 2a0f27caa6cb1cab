"""A network, and the service that is asked of it."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harvest_gym.errors import InputError
from harvest_gym.scenario import Constant, Node, Scenario, Trace
from harvest_gym.scenario.coverage import Calendar, calendar_of
from harvest_gym.scenario.devices import Storage
from harvest_gym.scenario.physical import DEVICE_SLOT_SECONDS
from harvest_gym.scenario.quantities import ENERGY, Quantity, area_text
from harvest_gym.simulator.network import Network, build_network
from harvest_gym.simulator.steady_load import SteadyLoad, least_cost_tree, steady_load

Floats = NDArray[np.float64]


@dataclasses.dataclass(frozen=True)
class Request:
    scenario: Scenario  # its traces begin on their first day
    delivery: float
    max_delay: float | None  # seconds
    seeds: int

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @functools.cached_property
    def network(self) -> Network:
        return build_network(self.scenario)

    @functools.cached_property
    def calendar(self) -> Calendar:
        calendar = calendar_of(self.scenario)
        assert calendar is not None, "require_sizable asks for a trace"
        return calendar

    @functools.cached_property
    def load(self) -> SteadyLoad:
        return steady_load(self.scenario, self.network)

    @property
    def joules(self) -> float:
        """In a unit of energy."""
        return float(self.scenario.joules_per_unit or 0)

    @property
    def slot_seconds(self) -> float:
        return self.calendar.slot_seconds

    @property
    def sized(self) -> NDArray[np.intp]:
        """The nodes that have a store to size."""
        return np.flatnonzero(self.network.on_battery)

    @property
    def own_store(self) -> float:
        """The largest in the scenario, in joules."""
        return float(f"{self.network.battery_capacity[self.sized].max() * self.joules:.12g}")

    def storage_of(self, node: int) -> Storage | None:
        storage: Storage | None = self.scenario.node_value(self.scenario.nodes[node], "storage")
        return storage

    @functools.cached_property
    def panel_area(self) -> float | None:
        """In square metres, if all nodes have the same."""
        harvests = [self.scenario.harvest_processes()[node][0] for node in self.sized[:1]]
        harvests += [process for key, process in self.scenario.keyed_processes() if key.endswith("harvest")]
        areas = {getattr(process, "panel_area", None) for process in harvests}
        area = areas.pop() if len(areas) == 1 else None
        return area and float(area)

    def panel_text(self, factor: float) -> str:
        return area_text(self.panel_area * factor) if self.panel_area else f"{factor:.3g} times the harvest"

    def with_panel(self, factor: float) -> "Request":
        """Every node harvests `factor` times as much."""
        if factor == 1:
            return self
        scenario = self.scenario
        nodes = {scenario.nodes[node]: scenario.node.get(scenario.nodes[node], Node()) for node in self.sized}
        scaled = {
            name: node.replace(harvest_scale=node.harvest_scale * factor) for name, node in nodes.items()
        }
        return dataclasses.replace(self, scenario=scenario.replace(node=scenario.node | scaled))

    def on_short_slots(self) -> "Request | None":
        """The same network on slots of a minute; None if its own are no longer, or part of its meaning."""
        if self.slot_seconds <= DEVICE_SLOT_SECONDS or has_chance(self.scenario):
            return None
        try:
            finer = dataclasses.replace(
                self, scenario=self.scenario.replace(slot_seconds=DEVICE_SLOT_SECONDS)
            )
        except InputError:
            return None
        pairs = zip(self._in_seconds(), finer._in_seconds(), strict=True)
        return finer if all(np.allclose(own, other, rtol=1e-3, atol=0) for own, other in pairs) else None

    def _in_seconds(self) -> list[Any]:
        """Everything that a key may give by the slot."""
        network, stores = self.network, self.network.stores
        rates = (
            *self.load,
            network.power_limit,
            np.log(stores.retention),
            stores.capacity_leakage,
            network.expiry,
        )
        lengths = (network.service_window, self.calendar.slots)
        return [
            *(rate / self.slot_seconds for rate in rates),
            *(slots * self.slot_seconds for slots in lengths),
        ]

    @functools.cached_property
    def on_tree(self) -> "Request":
        """Without the links that a policy on the least-cost tree never uses, which cost time all the same."""
        network = self.network
        kept = set(least_cost_tree(self.scenario, network).next_link.ravel().tolist()) - {-1}
        routed = set(network.sender[list(kept)].tolist())
        # A node with no link at all would have no store either.
        kept |= {
            int(network.out_links[network.out_start[node]]) for node in set(network.sender.tolist()) - routed
        }
        links = [self.scenario.links[link] for link in sorted(kept)]
        try:
            return dataclasses.replace(self, scenario=self.scenario.replace(links=links))
        except InputError:  # a flow has no route on which the channel ever carries anything
            return self

    def with_stores(self, joules: Floats) -> Scenario:
        """The scenario with these stores, one for each node, and all of them full."""
        largest = Quantity(joules[self.sized].max(), ENERGY)
        scenario = self.scenario.with_hardware(largest, initial_energy=largest)
        nodes = dict(scenario.node)
        for node in self.sized[joules[self.sized] < largest]:
            name, size = scenario.nodes[node], Quantity(joules[node], ENERGY)
            nodes[name] = nodes.get(name, Node()).replace(battery_capacity=size, initial_energy=size)
        return scenario.replace(node=nodes)


def has_chance(scenario: Scenario) -> bool:
    """Whether runs differ from seed to seed."""
    processes = (process for _, process in scenario.keyed_processes() if not isinstance(process, Trace))
    return any(len(set(process.values)) > 1 for process in processes)


def require_sizable(scenario: Scenario) -> None:
    """Raises unless there are readings to miss, and a trace with real times and energies."""
    other = "; --target sizes any scenario for a share of the optimum"
    if not scenario.arrival_processes():
        raise InputError(f"--delivery needs readings to deliver: give report_period, or arrivals{other}")
    if scenario.slot_seconds is None or scenario.joules_per_unit is None:
        raise InputError(f"--delivery needs a device, or else slot_seconds and joules_per_unit{other}")
    sized = np.flatnonzero(build_network(scenario).on_battery)
    if not len(sized):
        raise InputError("every node that sends is on the mains, so there is no store to size")
    processes = scenario.harvest_processes()
    harvests = [processes[node][0] for node in sized]
    if not all(isinstance(one, Trace | Constant) for one in harvests) or calendar_of(scenario) is None:
        raise InputError(f'--delivery needs each harvest to be a trace, like site = "greensboro"{other}')


def rounded_up(joules: float) -> float:
    """To three digits."""
    step = 10.0 ** (math.floor(math.log10(joules)) - 2)
    return float(f"{math.ceil(joules / step - 1e-9) * step:.3g}")
