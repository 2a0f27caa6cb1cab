"""Power levels and the rate-power function, for the dynamics and for policies."""

from harvest_gym.simd.bundle import LaneArray
from harvest_gym.simd.language import Lanes, floor, maximum, minimum, routine, take, where
from harvest_gym.simulator.channel_filter import ChannelFilter
from harvest_gym.simulator.kernels.numerics import LN2, log1p
from harvest_gym.simulator.network import Network

# Lets levels of 0.1 and 0.2 fit under a limit of 0.3, and harvests of 0.7 and 0.1 pay for a level of 0.8.
LIMIT_SLACK = 1 + 1e-12


@routine
def nearest_level(network: Network, power: Lanes) -> Lanes:
    """Halfway between two levels gives the lower."""
    if network.continuous_power:
        return power
    levels, nearest = network.power_levels, 0.0
    for index in range(1, len(levels)):
        nearest = where(2 * power > levels[index - 1] + levels[index], levels[index], nearest)
    return nearest


@routine
def level_within(network: Network, budget: Lanes) -> Lanes:
    """The most power that one link can get out of `budget`."""
    if network.continuous_power:
        return maximum(minimum(budget, network.max_link_power), 0.0)
    levels, highest = network.power_levels, 0.0
    for index in range(1, len(levels)):
        highest = where(levels[index] <= budget, levels[index], highest)
    return highest


@routine
def rate_of_signal(network: Network, signal: Lanes) -> Lanes:
    return network.bandwidth / LN2 * log1p(signal) if network.shannon else signal


@routine
def link_rate(network: Network, channel: LaneArray, power: LaneArray, link: int) -> Lanes:
    """The paper's mu(S, P): packets that `link` can carry under the whole power vector."""
    signal = channel[link] * power[link]
    if network.sinr:
        coupling, noise = network.coupling, 1.0
        for pair in range(coupling.start[link], coupling.start[link + 1]):
            noise += coupling.gain[pair] * power[coupling.other[pair]]
        signal /= noise
    return rate_of_signal(network, signal)


@routine
def expected_channel(beliefs: ChannelFilter, link: int, last_met: Lanes, age: Lanes) -> Lanes:
    """The mean of a hidden channel now, given the value that its link met `age` slots ago."""
    first, scale = beliefs.first_level[link], beliefs.scale[link]
    row = first + 0 * last_met
    for level in range(first + 1, first + beliefs.levels[link]):
        row += where(last_met > beliefs.threshold[level] * scale, 1.0, 0.0)
    column = floor(minimum(maximum(age, 0.0), beliefs.oldest))
    return take(beliefs.expected, row * (beliefs.oldest + 1) + column) * scale
