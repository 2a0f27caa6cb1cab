"""The features that change from review to review."""

from collections import namedtuple
from typing import Any

from harvest_baselines.universal.facts import TINY
from harvest_baselines.universal.features import FEATURE_LIMIT, FEATURES
from harvest_baselines.universal.review.memory import Review
from harvest_gym.simd.language import Lanes, exp, maximum, minimum, routine
from harvest_gym.simulator.kernels.numerics import log
from harvest_gym.simulator.kernels.radio import rate_of_signal

WIDTH = len(FEATURES)
AT: Any = namedtuple("Places", FEATURES)(*range(WIDTH))


@routine
def write_features(review: Review) -> None:
    inputs = review.perceptron.inputs
    for row in range(len(inputs)):
        inputs[row] = review.known.fixed_features[row]
    for node in range(review.rule.network.nodes):
        _appraise(review, node)
    for node in range(review.rule.network.nodes):
        _write_own(review, node)
        _write_ahead(review, node)
    for row in range(len(inputs)):
        inputs[row] = maximum(minimum(inputs[row], FEATURE_LIMIT), -FEATURE_LIMIT)


@routine
def _appraise(review: Review, node: int) -> None:
    """A node's base prices in the tariff, their mean over its queues, and its scarcity.

    Scarcity is the worth of a transmission's energy against its data: near 1 at a bottleneck, else near 0.
    """
    network, known, tariff = review.rule.network, review.known, review.rule.tariff
    total, count = 0.0, 0
    for queue in range(node * network.commodities, (node + 1) * network.commodities):
        tariff.queue_base[queue] = exp(review.memory.queue_base[queue]) * known.forwards[queue]
        total += tariff.queue_base[queue]
        count += known.forwards[queue]
    tariff.energy_base[node] = exp(review.memory.energy_base[node])
    review.price[node] = price = total / max(count, 1) + TINY
    scarcity = tariff.energy_base[node] * review.rule.power[node] / (price * known.rate[node])
    review.scarcity[node] = minimum(scarcity, 1.5) * (network.out_start[node + 1] > network.out_start[node])


@routine
def _write_own(review: Review, node: int) -> None:
    memory, inputs, first = review.memory, review.perceptron.inputs, node * WIDTH
    power, battery = review.rule.power[node], review.known.battery[node]
    inputs[first + AT.harvest] = 3 * _log(memory.harvest[node] / power, 0.8)
    inputs[first + AT.swing] = _log(memory.swing[node] / power + 1, 30.0)
    inputs[first + AT.swing_to_battery] = _log((memory.swing[node] + power) / battery, 1.0)
    inputs[first + AT.unsteadiness] = 3 * memory.spread[node] / (memory.harvest[node] + TINY) - 1
    inputs[first + AT.battery_fill] = 3 * (memory.energy[node] / battery - 0.5)
    inputs[first + AT.scarcity] = 3 * review.scarcity[node] - 1
    inputs[first + AT.log_scarcity] = _log(review.scarcity[node], 0.1)
    inputs[first + AT.price] = 2 * review.price[node] / review.known.usual_price - 1.5


@routine
def _write_ahead(review: Review, node: int) -> None:
    """Of the node's links, and of the nodes that bring its data closer to its destinations."""
    network, inputs, first = review.rule.network, review.perceptron.inputs, node * WIDTH
    power = review.rule.power[node]
    spent = rate = scarcity = price = 0.0
    for position in range(network.out_start[node], network.out_start[node + 1]):
        link = network.out_links[position]
        share, receiver = review.known.next_hop_share[link], network.receiver[link]
        spent += review.memory.power[link]
        rate += share * rate_of_signal(network, review.memory.channel[link] * power)
        scarcity += share * review.scarcity[receiver]
        price += share * review.price[receiver]
    inputs[first + AT.activity] = 2 * spent / power - 1
    inputs[first + AT.channel] = 4 * (rate / review.known.rate[node] - 0.65)
    inputs[first + AT.next_scarcity] = 3 * scarcity - 1
    inputs[first + AT.next_price] = 2 * price / review.price[node] - 1


@routine
def _log(ratio: Lanes, usual: float) -> Lanes:
    return log(maximum(ratio, 0.0) / usual + TINY) / 2
