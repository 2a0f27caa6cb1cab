"""Turning prices into power: each link maximises the worth of the data it moves less that of the energy."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.universal.facts import TINY
from harvest_gym.codec import Floats
from harvest_gym.kernels.radio import LIMIT_SLACK
from harvest_gym.network import Network

RANKS = 2**24
# How far below its power a request may lie, to say how urgent it is, and still be granted that power.
SHARE_OF_LEVEL_GAP, SHARE_OF_CONTINUOUS_POWER = 0.4, 1e-3


class Offer(NamedTuple):
    """What a link has to choose its power from."""

    selling: Floats  # the price of a packet at the sender
    asking: Floats  # and at the receiver
    waiting: Floats  # packets
    channel: Floats
    energy_price: Floats
    budget: Floats  # power


class Bid(NamedTuple):
    power: Floats
    carried: Floats
    profit: Floats


def best_bid(network: Network, offer: Offer) -> Bid:
    """The most profitable power within the budget; 0 unless some power makes a profit."""
    gain = offer.selling - offer.asking

    def bid(power: Floats | float) -> Bid:
        carried = np.minimum(network.rate(offer.channel * power), offer.waiting)
        profit = gain * carried - offer.energy_price * power
        sends = (profit > 0) & (offer.budget * LIMIT_SLACK >= power)
        return Bid(sends * power, sends * carried, sends * profit)

    if network.continuous_power:
        return bid(_water_filling(network, offer, gain))
    best = bid(network.power_levels[1])
    for level in network.power_levels[2:]:
        other = bid(level)
        better = other.profit > best.profit
        best = Bid(*(np.where(better, new, old) for new, old in zip(other, best, strict=True)))
    return best


def _water_filling(network: Network, offer: Offer, gain: Floats) -> Floats:
    channel = np.maximum(offer.channel, TINY)
    if network.shannon:
        emptying = np.expm1(np.minimum(offer.waiting / network.bandwidth * math.log(2), 100)) / channel
        level = gain * network.bandwidth / math.log(2) / (offer.energy_price + TINY)
        power = np.minimum(level - 1 / channel, emptying)
    else:
        power = offer.waiting / channel
    return np.maximum(np.minimum(power, np.minimum(offer.budget, network.max_link_power)), 0)


def urgency(profit: Floats, usual_profit: float) -> Floats:
    """Profit squeezed into [0, 1), in the same order."""
    root = np.sqrt(profit / usual_profit)
    return root / (1 + root)


def requests(network: Network, power: Floats, urgent: Floats) -> Floats:
    """Requests for `power` that are the stronger the more `urgent`, since the env serves those first."""
    if network.continuous_power:
        return power * (1 - SHARE_OF_CONTINUOUS_POWER * (1 - urgent))
    return np.maximum(power - SHARE_OF_LEVEL_GAP * np.diff(network.power_levels).min() * (1 - urgent), 0)


def turn_order(senders: NDArray[np.intp], urgent: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Bids sorted by sender, most urgent first; and for each place, the place of that sender's first bid."""
    order = np.argsort(senders * RANKS - (urgent * (RANKS - 1)).astype(np.int64), kind="stable")
    ordered, first = senders[order], np.arange(len(order))
    first[1:] *= ordered[1:] != ordered[:-1]
    return order, np.maximum.accumulate(first)


def sum_before(amounts: Floats, first: NDArray[np.intp]) -> Floats:
    """For bids in turn order, the sum over the same sender's earlier bids."""
    earlier = amounts.cumsum(axis=0) - amounts
    return earlier - earlier[first]
