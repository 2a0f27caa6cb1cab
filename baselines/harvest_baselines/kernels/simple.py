"""The rules of the greedy and the random policy."""

from harvest_baselines.kernels.esa import carry_only
from harvest_gym.bundle import Bundle, Indices, LaneBits, Values
from harvest_gym.kernels.control import View
from harvest_gym.kernels.exchange import Scales, decision_parts, decode_action
from harvest_gym.kernels.numerics import STREAM_STEP, uniform
from harvest_gym.kernels.simd import Lanes, floor, kernel, routine, take, where
from harvest_gym.kernels.state import Decision
from harvest_gym.network import Network


class GreedyRule(Bundle):
    network: Network
    seen: View
    decision: Decision
    brings_closer: Indices  # (links * commodities,)
    priority_range: float  # how far below full power a request can be and still mean full power


class RandomRule(Bundle):
    network: Network
    scales: Scales
    decision: Decision
    admission_steps: Values  # (flows,); empty unless control is discrete
    stream: LaneBits


@kernel
def decide_greedily(rule: GreedyRule) -> None:
    network, decision, commodities = rule.network, rule.decision, rule.network.commodities
    for flow in range(network.flows):
        decision.admission[flow] = network.max_admission[flow]
    for link in range(network.links):
        sender = network.sender[link]
        longest = chosen = 0 * decision.power[link]
        for commodity in range(commodities):
            queued = (
                rule.seen.backlog[sender * commodities + commodity]
                * rule.brings_closer[link * commodities + commodity]
            )
            longest, chosen = (
                where(queued > longest, queued, longest),
                where(queued > longest, commodity, chosen),
            )
        request = network.max_link_power - rule.priority_range * (
            1 - longest / network.buffer_capacity[sender]
        )
        decision.power[link] = where(longest > 0, request, 0.0)
        carry_only(network, decision, link, chosen)


@kernel
def decide_randomly(rule: RandomRule) -> None:
    if len(rule.admission_steps):
        _draw_choices(rule)
        return
    entry = 0
    for part in decision_parts(rule.decision):
        for row in range(len(part)):
            part[row] = decode_action(rule.scales, entry, 2 * _draw(rule) - 1)
            entry += 1


@routine
def _draw_choices(rule: RandomRule) -> None:
    network, decision = rule.network, rule.decision
    for flow in range(network.flows):
        steps = rule.admission_steps[flow]
        decision.admission[flow] = floor(_draw(rule) * (steps + 1)) / steps * network.max_admission[flow]
    for link in range(network.links):
        decision.power[link] = take(network.power_levels, floor(_draw(rule) * len(network.power_levels)))
        carry_only(network, decision, link, floor(_draw(rule) * network.commodities))


@routine
def _draw(rule: RandomRule) -> Lanes:
    rule.stream += STREAM_STEP
    return uniform(rule.stream)
