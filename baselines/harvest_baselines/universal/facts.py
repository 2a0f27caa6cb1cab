"""What each node knows from the start: its hardware, its links, and what each destination announces."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from harvest_baselines.universal.kernels.rule import CLOSER, DEAD_END, FARTHER, LEVEL
from harvest_gym.simulator.codec import Floats
from harvest_gym.simulator.network import Network, hops_to_destinations

TINY = 1e-30


class Facts:
    """Arrays by node, link, flow or commodity. A destination announces its hop counts and prices."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.graded_power = network.continuous_power or len(network.power_levels) > 2
        self.sender, self.receiver = network.sender.astype(np.intp), network.receiver.astype(np.intp)
        self.source, self.commodity = network.source.astype(np.intp), network.commodity.astype(np.intp)
        self.out_degree = np.bincount(self.sender, minlength=network.nodes)
        self.in_degree = np.bincount(self.receiver, minlength=network.nodes)
        self.sends = self.out_degree > 0
        self.is_source = np.bincount(self.source, minlength=network.nodes) > 0
        self._outgoing = csr_array(
            (np.ones(network.links), (self.sender, np.arange(network.links))), (network.nodes, network.links)
        )

        self.hops = hops = hops_to_destinations(network)
        self.forwards = np.isfinite(hops) & (hops > 0)  # (nodes, commodities)
        here, there = hops[self.sender], hops[self.receiver]
        self.direction = np.select(
            [np.isinf(there), there < here, there == here], [DEAD_END, CLOSER, LEVEL], FARTHER
        )
        self.leads_on = (self.direction == CLOSER).mean(axis=1)  # (links,)

        # A node measures energy in its strongest transmission, and data in what its best link then carries.
        self.power = np.where(self.sends, np.minimum(network.power_limit, network.max_link_power), 1.0)
        self.fastest = network.rate(network.max_channel * self.power[self.sender])  # (links,)
        self.rate = np.full(network.nodes, TINY)
        np.maximum.at(self.rate, self.sender, self.fastest)
        self.rate[~self.sends] = 1.0
        self.battery = np.where(self.sends, network.battery_capacity, 1.0)

        self.top_price = self._most_by_commodity(network.marginal_utilities(0))
        usual_rate = np.minimum(network.max_admission, self.rate[self.source]) / 2
        self.usual_price = self._most_by_commodity(network.marginal_utilities(usual_rate))

        coupling = network.coupling
        self.heard = csr_array((coupling.gain, coupling.other, coupling.start), (network.links,) * 2)

    def sum_over_links(self, by_link: Floats) -> Floats:
        """From (envs, links) to (envs, nodes): the sum over the links that each node sends on."""
        return (self._outgoing @ by_link.T).T

    def mean_over_next_hops(self, by_link: Floats) -> Floats:
        """The mean over the links that bring a node's data closer to its destinations."""
        count = self.sum_over_links(self.leads_on[None])
        return self.sum_over_links(by_link * self.leads_on) / np.maximum(count, TINY)

    def least_among_receivers(self, by_node: Floats) -> Floats:
        """For each node that sends, the least value among the nodes it sends to; nodes are axis 1."""
        network = self.network
        starts: NDArray[np.intp] = network.out_start[:-1][self.sends].astype(np.intp)
        least = by_node.copy()
        least[:, self.sends] = np.minimum.reduceat(
            by_node[:, self.receiver[network.out_links]], starts, axis=1
        )
        return least

    def _most_by_commodity(self, by_flow: Floats) -> Floats:
        most = np.full(self.network.commodities, TINY)
        np.maximum.at(most, self.commodity, by_flow)
        return most
