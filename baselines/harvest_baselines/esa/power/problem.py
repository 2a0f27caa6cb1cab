"""The inputs of the power step, and what one link would do if it were alone."""

from harvest_gym.simd.bundle import Bundle, LaneArray
from harvest_gym.simd.language import Lanes, maximum, minimum, routine, where
from harvest_gym.simulator.kernels.numerics import LN2
from harvest_gym.simulator.kernels.radio import level_within, rate_of_signal
from harvest_gym.simulator.network import Network

TINY = 1e-100


class PowerProblem(Bundle):
    """A link whose weight is zero gets no power, and ties go to the lower power."""

    network: Network
    channel: LaneArray  # (links,)
    link_weight: LaneArray  # (links,): W, not negative
    energy_weight: LaneArray  # (nodes,): E - theta; positive for a battery above theta
    budget: LaneArray  # (nodes,): the lesser of the power limit and the energy held
    power: LaneArray  # (links,): the answer


@routine
def gain_alone(network: Network, channel: Lanes, weight: Lanes, energy_weight: Lanes, power: Lanes) -> Lanes:
    """One link's term of G(P), free of interference."""
    return weight * rate_of_signal(network, channel * power) + energy_weight * power


@routine
def best_alone(problem: PowerProblem, link: int) -> tuple[Lanes, Lanes]:
    """The power that maximises a link's own term within its sender's budget, and that term."""
    network, sender = problem.network, problem.network.sender[link]
    channel, weight, energy_weight = (
        problem.channel[link],
        problem.link_weight[link],
        problem.energy_weight[sender],
    )
    budget = where(weight > 0, problem.budget[sender], 0.0)
    if network.continuous_power:
        power = level_within(network, budget)
        if network.shannon:
            power = minimum(power, water_level_power(network, channel, weight, -energy_weight))
        gain = gain_alone(network, channel, weight, energy_weight, power)
        return where(gain > 0, power, 0.0), maximum(gain, 0.0)
    best_power = best_gain = 0 * budget
    for index in range(1, len(network.power_levels)):
        level = network.power_levels[index]
        gain = gain_alone(network, channel, weight, energy_weight, level)
        better = (gain > best_gain) & (level <= budget)
        best_power, best_gain = where(better, level, best_power), where(better, gain, best_gain)
    return best_power, best_gain


@routine
def water_level_power(network: Network, channel: Lanes, weight: Lanes, price: Lanes) -> Lanes:
    """Where the slope of weight * Shannon rate falls to `price`, within the link's range."""
    power = weight * network.bandwidth / LN2 / maximum(price, TINY) - 1 / maximum(channel, TINY)
    power = where(price > 0, power, network.max_link_power)
    return where(weight > 0, level_within(network, power), 0.0)
