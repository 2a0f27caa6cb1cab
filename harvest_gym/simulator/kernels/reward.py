"""Utility and reward."""

from harvest_gym.simd.language import Lanes, exp, maximum, routine
from harvest_gym.simulator.kernels.numerics import log1p
from harvest_gym.simulator.kernels.state import World
from harvest_gym.simulator.network import Network


@routine
def utility(network: Network, flow: int, rate: Lanes) -> Lanes:
    shift, exponent = network.shift[flow], 1 - network.alpha[flow]
    growth = log1p(rate * (1 / shift))
    if exponent == 0:
        return network.weight[flow] * growth
    return network.weight[flow] * shift**exponent / exponent * (exp(exponent * growth) - 1)


@routine
def open_window_utility(world: World) -> Lanes:
    """The open window's slots so far, times the utility of what they delivered."""
    total, slots = 0.0, world.window.slot[0]
    for flow in range(world.network.flows):
        total += utility(world.network, flow, world.window.delivered[flow] / maximum(slots, 1.0))
    return slots * total


@routine
def score(world: World) -> Lanes:
    """The summed utility of each flow's mean delivered rate; with windows, its mean over them by length."""
    if world.network.utility_window:
        return (world.window.closed + open_window_utility(world)) / world.ledger.slots
    total, per_slot = 0.0, 1 / world.ledger.slots
    for flow in range(world.network.flows):
        total += utility(world.network, flow, world.ledger.delivered[flow] * per_slot)
    return total


@routine
def delivered_reward(world: World, current_score: Lanes) -> Lanes:
    """The slot's increase in slots * score, so that the rewards of an episode add up to exactly that."""
    before = world.ledger.earned
    world.ledger.earned = world.ledger.slots * current_score
    return world.ledger.earned - before


@routine
def admitted_reward(world: World) -> Lanes:
    """The paper's per-slot sum of U(R)."""
    total = 0.0
    for flow in range(world.network.flows):
        total += utility(world.network, flow, world.tally.admitted_by_flow[flow])
    return total
