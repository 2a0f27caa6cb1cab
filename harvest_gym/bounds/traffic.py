"""The parts that every programme shares: utility, routing, and the limits on mean power.

Quantities are per slot. Arrays have a leading axis of periods, of which a long-run programme has one.
"""

from typing import NamedTuple

import numpy as np

from harvest_gym.bounds.power import crowded_nodes, peak_power
from harvest_gym.bounds.programme import Menu, Plan, Programme
from harvest_gym.bounds.result import Floats, Ints
from harvest_gym.simulator.network import Network

OPENING_RATES = 0.5 ** np.arange(6)  # as shares of a flow's highest rate


class Units(NamedTuple):
    """Typical sizes, which make the solver's tolerances mean the same in any scenario's units."""

    data: float
    energy: float
    utility: float


class Routes(NamedTuple):
    """The indices of a programme's variables and rows for moving data."""

    carried: Ints  # variables (periods, links, commodities)
    link_rows: Ints  # (periods, links): carried - capacity <= 0
    queue_rows: Ints  # (periods, nodes, commodities): inflow - outflow <= 0


def peak_rate(network: Network) -> Floats:
    return network.rate(network.max_channel * peak_power(network))


def typical_units(network: Network) -> Units:
    data = float(min(network.max_admission.max(), peak_rate(network).max())) or 1.0
    return Units(data, float(peak_power(network).max()) or 1.0, float(network.flow_utilities(data).max()))


def add_utility(programme: Programme, network: Network, units: Units, most: Floats) -> Ints:
    """Add the objective, and return the variables for the flows' rates, which are at most `most`."""
    rates = programme.variables(network.flows, units.data)
    rows = programme.rows(network.flows, units.data, lower=0)
    programme.add(rows, rates, -1)
    # No source can send this much, so the cap only keeps a huge max_admission out of the solver.
    sendable = np.bincount(network.sender, peak_rate(network), network.nodes)[network.source]
    most = np.minimum(most, sendable + units.data)

    def best(prices: Floats) -> Plan:
        with np.errstate(divide="ignore", over="ignore"):
            wanted = (network.weight / np.where(prices > 0, prices, 0)) ** (1 / network.alpha) - network.shift
        rate = wanted.clip(0, most)
        return Plan(rate, network.flow_utilities(rate))

    opening_prices = network.marginal_utilities(OPENING_RATES[:, None] * most)
    programme.offer(Menu(rows, np.arange(network.flows), best, opening_prices))
    return rates


def add_routes(
    programme: Programme, network: Network, units: Units, periods: int = 1, hop_cost: float = 0
) -> Routes:
    arrived = np.arange(network.nodes)[:, None] == network.destination
    shape = periods, network.links, network.commodities
    carried = programme.variables(shape, units.data, np.where(arrived[network.sender], 0, np.inf), -hop_cost)
    link_rows = programme.rows(shape[:2], units.data)
    programme.add(link_rows[..., None], carried)
    queue_rows = programme.rows((periods, *arrived.shape), units.data, np.where(arrived, np.inf, 0))
    programme.add(queue_rows[:, network.receiver], carried)
    programme.add(queue_rows[:, network.sender], carried, -1)
    return Routes(carried, link_rows, queue_rows)


def add_reception(programme: Programme, network: Network, routes: Routes, energy_rows: Ints) -> None:
    """Charge the nodes that have a battery for what they receive, in rows of shape (periods, nodes)."""
    if network.costs.has_reception:
        cost = network.costs.reception[network.receiver]
        programme.add(energy_rows[:, network.receiver, None], routes.carried, cost[:, None])


def add_sharing(
    programme: Programme, network: Network, units: Units, routes: Routes, link: Ints, power: Ints
) -> None:
    """Hold node limits and node-exclusive interference on average over each period.

    The variables `power`, of shape (periods, parts), add up to the power of each part's `link`.
    """
    periods = len(power)
    if network.node_exclusive:
        # A link is on for at least its share of peak power, and at least its share of peak rate.
        airtime = programme.variables((periods, network.links), 1)
        by_power = programme.rows(airtime.shape, units.energy)
        programme.add(by_power, airtime, -peak_power(network))
        programme.add(by_power[:, link], power)
        by_rate = programme.rows(airtime.shape, units.data)
        programme.add(by_rate, airtime, -peak_rate(network))
        programme.add(by_rate[..., None], routes.carried)
        busy = programme.rows((periods, network.nodes), 1, upper=1)
        programme.add(busy[:, network.sender], airtime)
        programme.add(busy[:, network.receiver], airtime)
    elif len(crowded_nodes(network)):
        within_limit = programme.rows((periods, network.nodes), units.energy, network.power_limit)
        programme.add(within_limit[:, network.sender[link]], power)
