"""The Energy-limited Scheduling Algorithm (Section IV), one rule per function."""

from harvest_baselines.esa.power.problem import TINY, PowerProblem
from harvest_gym.simd.bundle import Bundle, Call, LaneArray, LaneValue, Values
from harvest_gym.simd.language import Lanes, exp, floor, invoke, kernel, maximum, minimum, routine, where
from harvest_gym.simulator.kernels.control import View, carry_only
from harvest_gym.simulator.kernels.numerics import log
from harvest_gym.simulator.kernels.radio import LIMIT_SLACK
from harvest_gym.simulator.kernels.state import Decision
from harvest_gym.simulator.network import Network


class Esa(Bundle):
    """Parameters are per lane, so that a search can try a block of candidates at once."""

    network: Network
    seen: View
    decision: Decision
    V: LaneValue
    gamma: LaneValue
    theta: LaneArray  # (nodes,)
    energy_price: LaneValue  # a factor on E - theta; 1 in the paper
    admission_step: Values  # (flows,); empty unless control is discrete
    reception_reserve: Values  # (nodes,): energy that a node must hold to be sent to
    commodity: LaneArray  # (links,): the one with the largest weight
    problem: PowerProblem
    maximise_power: Call


@kernel
def decide_esa(esa: Esa) -> None:
    network, decision, problem = esa.network, esa.decision, esa.problem
    for node in range(len(decision.refusal)):
        decision.refusal[node] = where(harvests(esa, node), 0.0, 2 * network.max_harvest[node])
    for flow in range(network.flows):
        decision.admission[flow] = admission(esa, flow)
    for node in range(network.nodes):
        problem.energy_weight[node] = esa.energy_price * (esa.seen.energy[node] - esa.theta[node])
        problem.budget[node] = minimum(esa.seen.energy[node], network.power_limit[node] * LIMIT_SLACK)
    for link in range(network.links):
        problem.link_weight[link], esa.commodity[link] = link_weight(esa, link)
        carry_only(network, decision, link, esa.commodity[link])
    invoke(esa.maximise_power)


@routine
def harvests(esa: Esa, node: int) -> Lanes:
    """Energy Harvesting: store the harvest only while E < theta."""
    return esa.seen.energy[node] < esa.theta[node]


@routine
def admission(esa: Esa, flow: int) -> Lanes:
    """Data Admission, equation (21): the r in [0, R_max] that maximises V U(r) - Q r."""
    network = esa.network
    backlog = esa.seen.backlog[network.source[flow] * network.commodities + network.commodity[flow]]
    # V U'(r) = Q, where U'(r) = weight * (shift + r) ** -alpha.
    shifted = esa.V * network.weight[flow] / maximum(backlog, TINY)
    if network.alpha[flow] != 1:
        shifted = exp(log(maximum(shifted, TINY)) / network.alpha[flow])
    rate = minimum(maximum(shifted - network.shift[flow], 0.0), network.max_admission[flow])
    if len(esa.admission_step):
        return floor(rate / esa.admission_step[flow] + 0.5) * esa.admission_step[flow]
    return rate


@routine
def link_weight(esa: Esa, link: int) -> tuple[Lanes, Lanes]:
    """Equation (22): W, the largest [Q_sender - Q_receiver - gamma]+, and the commodity that has it."""
    network, backlog = esa.network, esa.seen.backlog
    sender, receiver, commodities = network.sender[link], network.receiver[link], network.commodities
    margin = esa.gamma
    if network.costs.reception[receiver] > 0:
        # The receiver's term of the drift, per packet. It is never a reason to send.
        margin += network.costs.reception[receiver] * maximum(-esa.problem.energy_weight[receiver], 0.0)
        margin = where(esa.seen.energy[receiver] < esa.reception_reserve[receiver], 1 / TINY, margin)
    best = chosen = 0 * margin
    for commodity in range(commodities):
        queued = backlog[sender * commodities + commodity]
        weight = queued - backlog[receiver * commodities + commodity] - margin
        # Only a negative gamma could give weight to an empty queue.
        better = (weight > best) & (queued > 0)
        best, chosen = where(better, weight, best), where(better, commodity, chosen)
    return best, chosen
