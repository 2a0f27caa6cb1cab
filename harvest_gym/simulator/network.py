"""A scenario as arrays. Nodes, links and flows keep the scenario's order.

Commodities are the flows' destinations, in order of first use. The queue of `node` for `commodity`
has the index `node * commodities + commodity`.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harvest_gym.readers.tables.date_spellings import SECONDS_PER_DAY
from harvest_gym.scenario import Scenario, Trace
from harvest_gym.scenario.paths import hops_to
from harvest_gym.simd.bundle import Bundle, Indices, Values, indices, values
from harvest_gym.simulator.interference import Coupling, build_coupling

if TYPE_CHECKING:
    from harvest_gym.scenario.parts import Process


class Network(Bundle):
    """Everything about a network that stays the same from slot to slot, except its weather."""

    nodes: int
    links: int
    flows: int
    commodities: int

    sender: Indices  # (links,)
    receiver: Indices  # (links,)
    out_start: Indices  # (nodes + 1,): node n sends on out_links[out_start[n]:out_start[n + 1]]
    out_links: Indices  # (links,), ascending for each node
    destination: Indices  # (commodities,)

    source: Indices  # (flows,)
    commodity: Indices  # (flows,)
    max_admission: Values  # (flows,)
    weight: Values  # (flows,)
    alpha: Values  # (flows,)
    shift: Values  # (flows,)
    max_arrivals: Values  # (flows,); empty if flows always have data to admit

    buffer_capacity: Values  # (nodes,)
    battery_capacity: Values  # (nodes,); 0 for a node that never sends, which also receives for free
    initial_energy: Values  # (nodes,)
    max_harvest: Values  # (nodes,)
    reception_energy: float  # per packet received
    charging_efficiency: float
    retention: float  # share of the energy left after spending that survives the slot
    fresh_retention: float  # the same for energy stored during the slot

    continuous_power: bool
    power_levels: Values  # ascending from 0; only 0 and max_link_power if power is continuous
    max_link_power: float
    power_limit: Values  # (nodes,): on the sum over a node's links
    max_channel: Values  # (links,)
    shannon: bool
    bandwidth: float
    node_exclusive: bool
    sinr: bool
    coupling: Coupling

    def rate(self, signal: ArrayLike) -> NDArray[np.float64]:
        """Packets per slot for a `signal` of channel * power / (1 + interference)."""
        signal = np.asarray(signal, dtype=np.float64)
        return self.bandwidth * np.log2(1 + signal) if self.shannon else signal

    def flow_utilities(self, rates: ArrayLike) -> NDArray[np.float64]:
        """Each flow's utility, for rates of shape (..., flows)."""
        growth, exponent = np.log1p(np.asarray(rates) / self.shift), 1 - self.alpha
        fair = self.shift**exponent * np.expm1(exponent * growth) / np.where(exponent == 0, 1, exponent)
        return self.weight * np.where(exponent == 0, growth, fair)

    def marginal_utilities(self, rates: ArrayLike) -> NDArray[np.float64]:
        return self.weight * (self.shift + np.asarray(rates)) ** -self.alpha


class PaperConstants(NamedTuple):
    """The constants of Sections II and IV of the paper."""

    beta: float  # steepest slope of a utility
    delta: float  # most packets per unit of power
    d_max: int  # largest in-degree
    mu_max: float  # fastest rate of a link
    P_max: float  # most power that a node can spend in a slot
    R_max: float
    h_max: float

    @property
    def gamma(self) -> float:
        return self.R_max + self.d_max * self.mu_max

    def theta(self, V: float) -> float:
        return self.delta * self.beta * V + self.P_max

    def queue_bound(self, V: float) -> float:
        """Theorem 2(a): no queue under ESA grows past this."""
        return self.beta * V + self.R_max

    def battery_bound(self, V: float) -> float:
        """Theorem 2(a): no battery under ESA fills past this."""
        return self.theta(V) + self.h_max


def paper_constants(network: Network) -> PaperConstants:
    best_channel, least_power = network.max_channel.max(), network.power_levels[1]
    if network.continuous_power:
        delta = best_channel * (network.bandwidth / math.log(2) if network.shannon else 1)
    else:
        delta = network.rate(best_channel * least_power) / least_power
    link_power = np.minimum(network.max_link_power, network.power_limit[network.sender])
    return PaperConstants(
        beta=float(network.marginal_utilities(0).max()),
        delta=float(delta),
        d_max=int(np.bincount(network.receiver).max()),
        mu_max=float(network.rate(network.max_channel * link_power).max()),
        P_max=float(network.power_limit.max()),
        R_max=float(network.max_admission.max()),
        h_max=float(network.max_harvest.max()),
    )


def build_network(scenario: Scenario) -> Network:
    index = {name: position for position, name in enumerate(scenario.nodes)}
    sender = indices([index[link.sender] for link in scenario.links])
    receiver = indices([index[link.receiver] for link in scenario.links])
    commodity_of = {
        name: c for c, name in enumerate(dict.fromkeys(flow.destination for flow in scenario.flows))
    }
    out_degree = np.bincount(sender, minlength=len(index))
    continuous = scenario.power_levels == "continuous"
    levels = values([0, scenario.max_link_power] if continuous else scenario.power_levels)
    links_at_once = out_degree.clip(max=1) if scenario.interference == "node-exclusive" else out_degree
    retention, fresh_retention = _retentions(scenario)

    def per_node(key: str) -> NDArray[np.float64]:
        given = (scenario.node_value(name, key) for name in scenario.nodes)
        return values([math.inf if value is None else value for value in given])

    return Network(
        nodes=len(index),
        links=len(sender),
        flows=len(scenario.flows),
        commodities=len(commodity_of),
        sender=sender,
        receiver=receiver,
        out_start=indices(np.append(0, out_degree.cumsum())),
        out_links=indices(np.argsort(sender, kind="stable")),
        destination=indices([index[name] for name in commodity_of]),
        source=indices([index[flow.source] for flow in scenario.flows]),
        commodity=indices([commodity_of[flow.destination] for flow in scenario.flows]),
        max_admission=values([flow.max_admission or scenario.max_admission for flow in scenario.flows]),
        weight=values([flow.weight for flow in scenario.flows]),
        alpha=values([flow.alpha for flow in scenario.flows]),
        shift=values([flow.shift for flow in scenario.flows]),
        max_arrivals=_peaks(scenario, scenario.arrival_processes()),
        buffer_capacity=per_node("buffer_capacity"),
        battery_capacity=per_node("battery_capacity") * (out_degree > 0),
        initial_energy=per_node("initial_energy") * (out_degree > 0),
        max_harvest=_peaks(scenario, scenario.harvest_processes()),
        reception_energy=scenario.reception_energy,
        charging_efficiency=scenario.charging_efficiency,
        retention=retention,
        fresh_retention=fresh_retention,
        continuous_power=continuous,
        power_levels=levels,
        max_link_power=float(levels[-1]),
        power_limit=np.minimum(per_node("max_power"), links_at_once * levels[-1]),
        max_channel=_peaks(scenario, scenario.channel_processes()),
        shannon=scenario.rate_curve == "shannon",
        bandwidth=scenario.bandwidth,
        node_exclusive=scenario.interference == "node-exclusive",
        sinr=scenario.interference == "sinr",
        coupling=build_coupling(scenario, sender, receiver),
    )


def _peaks(scenario: Scenario, processes: list[tuple["Process", float]]) -> NDArray[np.float64]:
    distinct = {id(process): process for process, _ in processes}
    peak = {
        key: process.replay(scenario.slot_seconds, scenario.joules_per_unit).peak
        if isinstance(process, Trace)
        else max(process.values)
        for key, process in distinct.items()
    }
    return values([peak[id(process)] * scale for process, scale in processes])


def _retentions(scenario: Scenario) -> tuple[float, float]:
    if not scenario.leakage_per_day or scenario.slot_seconds is None:
        return 1 - scenario.leakage, 1.0
    # Energy that comes in evenly over a slot leaks for part of it. Without this the slot length would matter.
    decay = math.log1p(-scenario.leakage_per_day) * scenario.slot_seconds / SECONDS_PER_DAY
    return math.exp(decay), math.expm1(decay) / decay if decay else 1.0


def hops_to_destinations(network: Network) -> NDArray[np.float64]:
    """Links on the shortest path from each node to each commodity's destination; infinite where none is."""
    links = zip(network.sender.tolist(), network.receiver.tolist(), strict=True)
    hops = np.full((network.nodes, network.commodities), math.inf)
    for commodity, from_node in enumerate(hops_to(network.destination.tolist(), links).values()):
        hops[list(from_node), commodity] = list(from_node.values())
    return hops
