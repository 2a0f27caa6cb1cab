"""The agent's two loops: the rule in every slot, and every `REVIEW_SLOTS` a review that sets its tariff."""

from collections import namedtuple
from typing import Any

import numpy as np

from harvest_baselines.universal.coefficients import COEFFICIENTS, OUTPUT_LIMIT
from harvest_baselines.universal.kernels.rule import CLOSER, DIRECTIONS, FARTHER, LEVEL
from harvest_baselines.universal.review.inputs import write_features
from harvest_baselines.universal.review.memory import REVIEW_SLOTS, Memory, Review, remember
from harvest_gym.simd.bundle import Bundle, Call
from harvest_gym.simd.language import Lanes, any_lane, exp, invoke, kernel, maximum, minimum, routine
from harvest_gym.simulator.kernels.numerics import fill

LEAST_SWING = 4  # transmissions; so that a steady harvest is still saved up for good channels
# A young node's base prices are guesses, so it corrects them faster.
FIRST_PATIENCE, PATIENCE_PER_SLOT = 192, 0.5

WIDTH = len(COEFFICIENTS)
AT: Any = namedtuple("Places", COEFFICIENTS)(*range(WIDTH))
PRIOR, STEP, LOGARITHMIC, LEAST, MOST = map(np.array, zip(*COEFFICIENTS.values(), strict=True))


class Loops(Bundle):
    memory: Memory
    decide: Call
    review: Call


@kernel
def decide_and_review(loops: Loops) -> None:
    memory = loops.memory
    if any_lane(memory.unreviewed < 0):
        memory.unreviewed = maximum(memory.unreviewed, 0.0)
        invoke(loops.review)
    invoke(loops.decide)
    memory.unreviewed += 1
    if any_lane(memory.unreviewed >= REVIEW_SLOTS):
        invoke(loops.review)


@kernel
def hold_review(review: Review) -> None:
    """The tariff follows from the memory alone, so a lane that is not due gets the one that it had."""
    remember(review)
    write_features(review)
    if not review.holds_outputs[0]:
        invoke(review.steer)
    if review.rule.network.sinr:
        _weigh_interference(review)
    for node in range(review.rule.network.nodes):
        _choose_coefficients(review, node)
        _set_curves(review, node)
        _set_terms(review, node)
    for flow in range(review.rule.network.flows):
        source = review.rule.network.source[flow]
        review.rule.tariff.admission_gain[flow] = _coefficient(review, source, AT.admission_gain)
        review.rule.tariff.mean_admitted[flow] = review.memory.admitted[flow]


@routine
def _coefficient(review: Review, node: int, index: int) -> Lanes:
    output = review.perceptron.outputs[node * WIDTH + index]
    change = STEP[index] * maximum(minimum(output, OUTPUT_LIMIT), -OUTPUT_LIMIT)
    value = PRIOR[index] * exp(change) if LOGARITHMIC[index] else PRIOR[index] + change
    return minimum(maximum(value, LEAST[index]), MOST[index])


@routine
def _choose_coefficients(review: Review, node: int) -> None:
    for index in range(WIDTH):
        review.coefficients[index] = _coefficient(review, node, index)


@routine
def _set_curves(review: Review, node: int) -> None:
    tariff, memory, chosen = review.rule.tariff, review.memory, review.coefficients
    buffer, power = review.known.buffer[node], review.rule.power[node]
    swing = memory.swing[node] + LEAST_SWING * power
    tariff.queue_span[node] = minimum(buffer, chosen[AT.queue_span] * review.known.rate[node])
    tariff.queue_target[node] = chosen[AT.queue_target]
    tariff.queue_slope[node] = chosen[AT.queue_slope]
    tariff.queue_wall[node] = chosen[AT.queue_wall]
    tariff.energy_span[node] = minimum(review.known.battery[node], chosen[AT.energy_span] * swing)
    tariff.energy_target[node] = chosen[AT.energy_target]
    tariff.energy_slope[node] = chosen[AT.energy_slope]
    tariff.energy_wall[node] = chosen[AT.energy_wall]
    tariff.foresight[node] = chosen[AT.foresight]
    tariff.mean_harvest[node] = memory.harvest[node]
    tariff.spill_zone[node] = chosen[AT.spill_zone] * power
    patience = FIRST_PATIENCE + PATIENCE_PER_SLOT * memory.age
    memory.queue_pace[node] = _pace(chosen[AT.queue_patience], patience)
    memory.energy_pace[node] = _pace(chosen[AT.energy_patience], patience)


@routine
def _pace(chosen_patience: Lanes, most: Lanes) -> Lanes:
    return REVIEW_SLOTS / minimum(maximum(chosen_patience, REVIEW_SLOTS), most)


@routine
def _set_terms(review: Review, node: int) -> None:
    """What the node's links pay besides energy."""
    network, tariff, chosen = review.rule.network, review.rule.tariff, review.coefficients
    tariff.overflow_cost[node] = chosen[AT.overflow_cost]
    for direction, margin in (
        (CLOSER, AT.closer_margin),
        (LEVEL, AT.level_margin),
        (FARTHER, AT.farther_margin),
    ):
        tariff.markup[node * DIRECTIONS + direction] = exp(chosen[margin])
    if network.sinr:
        for position in range(network.out_start[node], network.out_start[node + 1]):
            tariff.toll[network.out_links[position]] *= chosen[AT.courtesy]


@routine
def _weigh_interference(review: Review) -> None:
    """Each link's quiet, and as its toll all the harm that a unit of its power does."""
    coupling, tariff, memory = review.rule.network.coupling, review.rule.tariff, review.memory
    fill(tariff.toll, 0.0)
    for link in range(len(tariff.quiet)):
        noise = 1.0
        for pair in range(coupling.start[link], coupling.start[link + 1]):
            noise += coupling.gain[pair] * memory.power[coupling.other[pair]]
        tariff.quiet[link] = 1 / noise
        at_stake = memory.worth[link] / noise
        for pair in range(coupling.start[link], coupling.start[link + 1]):
            tariff.toll[coupling.other[pair]] += coupling.gain[pair] * at_stake
