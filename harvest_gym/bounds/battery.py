"""A long-run bound that knows the batteries' size.

Each node runs its own battery as a Markov decision process, as if it always had data to send. The nodes are
tied only by flow conservation, so buffers are unlimited.
"""

from typing import NamedTuple

import numpy as np

from harvest_gym.bounds import affordable
from harvest_gym.bounds.average import AverageProblem
from harvest_gym.bounds.decisions import DecisionProcess, common_step, whole_steps
from harvest_gym.bounds.power import power_vectors, vector_rates
from harvest_gym.bounds.programme import Menu, MenuPlan
from harvest_gym.bounds.radio import links_of
from harvest_gym.bounds.result import Bound, BoundUnavailableError, Flags, Floats, Ints, require_size
from harvest_gym.bounds.states import Scaled, States, joint_transitions
from harvest_gym.errors import require_number
from harvest_gym.scenario import Scenario, Trace, load_scenario
from harvest_gym.scenario.files import ScenarioSource
from harvest_gym.simulator.network import Network, build_network

GAP = 1e-6
NO_TRACES = "it needs finite chains, not traces; for a trace use the hindsight bound"
SIZE = "the battery bound's size (battery levels x weather states x (weather states + power choices))"


class NodeModel(NamedTuple):
    """One sender's decision process, before any of its tables is built."""

    links: Ints
    weather: list[Scaled]  # its links' channels, then its harvest
    vectors: Floats  # (actions, links)
    step: float  # of energy
    levels: int


def battery_bound(scenario: ScenarioSource, *, max_size: float = affordable.MAX_DECISION_SIZE) -> Bound:
    """A utility that no policy exceeds in the long run on the scenario's batteries, with any buffers.

    Raises `BoundUnavailableError` without finite chains and discrete energy, or past `max_size`.
    """
    scenario = load_scenario(scenario)
    network, states = build_network(scenario), States(scenario)
    models = node_models(scenario, network, states, max_size)
    return bound_with_batteries(AverageProblem(scenario), models)


def bound_with_batteries(problem: AverageProblem, models: list[NodeModel]) -> Bound:
    programme, routes, network, states = problem.programme, problem.routes, problem.network, problem.states
    unlimited = programme.solve()
    rows = programme.rows(network.links, problem.units.data)
    programme.add(rows[:, None], routes.carried[0], routes.sent)
    for model in models:
        programme.offer(_battery_menu(network, states, model, rows[model.links]))
    problem.relaxations.insert(0, "buffers are unlimited, and no node ever waits for data")
    if network.node_exclusive or network.sinr:
        problem.relaxations.append("interference and empty batteries limit the links separately")
    costs = network.costs
    paid = {"reception": costs.has_reception, "idling": costs.has_idle, "admission": costs.has_admission}
    problem.relaxations += [f"{cost} is paid for only on average" for cost in paid if paid[cost]]
    # Where the batteries cost nothing, the solver's gap must not lift this above the average bound.
    return problem.bound(min(unlimited, programme.solve(GAP), key=lambda solution: solution.value))


def node_models(scenario: Scenario, network: Network, states: States, max_size: float) -> list[NodeModel]:
    """Each sender's model, after checking that they all exist and fit in `max_size` together."""
    if max_size != np.inf:
        require_number("max_size", max_size, least=0)
    channels, harvests = scenario.channel_processes(), scenario.harvest_processes()
    if any(isinstance(process, Trace) for process, _ in channels + harvests):
        raise BoundUnavailableError(NO_TRACES)
    if network.continuous_power:
        raise BoundUnavailableError("it needs discrete energy, but power is continuous")
    if network.stores.leak:
        raise BoundUnavailableError("it needs discrete energy, but batteries leak")
    models, size = [], 0.0
    for node in np.unique(network.sender):
        links = links_of(network, node)
        weather = [*(channels[link] for link in links), harvests[node]]
        step = _energy_step(scenario, node, network, states, harvests[node])
        levels = float(whole_steps(network.battery_capacity[node], step)) + 1
        weathers = min(states.count(weather), 2**100)  # an int of any size may not convert to a float
        size += levels * weathers * weathers
        require_size(SIZE, size, max_size)
        require_size("the number of links of one node", len(links), affordable.MAX_LINKS_IN_GROUP)
        most = min((max_size - size) / levels, affordable.MAX_JOINT_PLAN_ENTRIES / len(links)) / weathers
        vectors = power_vectors(network, links, [network.power_levels] * len(links), most)
        if vectors is None:
            raise BoundUnavailableError(f"too large: {SIZE} is over the limit of {max_size:,.0f}")
        size += levels * weathers * len(vectors)
        models.append(NodeModel(links, weather, vectors, step, int(levels)))
    return models


def battery_moves(network: Network, model: NodeModel, harvest: Floats) -> tuple[Ints, Flags]:
    """The next level for each (level, weather, action), and which (level, action) can be afforded."""
    top = model.levels - 1
    spent = whole_steps(model.vectors.sum(axis=1), model.step)
    stored = whole_steps(harvest * network.stores.efficiency[network.sender[model.links[0]]], model.step)
    left = np.arange(model.levels)[:, None] - spent
    return (left[:, None, :] + stored[:, None]).clip(0, top).astype(np.intp), left >= 0


def _energy_step(scenario: Scenario, node: int, network: Network, states: States, harvest: Scaled) -> float:
    stored = states.of(harvest[0]).values * harvest[1] * network.stores.efficiency[node]
    step = common_step([*network.power_levels, *stored])
    if step is None:
        raise BoundUnavailableError(
            f"it needs discrete energy, but the power levels and the harvest of "
            f"node {scenario.nodes[node]!r} are not whole multiples of one step"
        )
    return step


def _battery_menu(network: Network, states: States, model: NodeModel, rows: Ints) -> Menu:
    weather, stationary = states.joint(model.weather)
    rates = vector_rates(network, model.links, weather[:, :-1], model.vectors)
    moves = battery_moves(network, model, weather[:, -1])
    process = DecisionProcess(*moves, joint_transitions(model.weather), stationary)
    solved: dict[bytes, tuple[Floats, float]] = {}

    def best(prices: Floats) -> MenuPlan:
        scale = prices.max()
        if scale <= 0:
            return MenuPlan(np.zeros(len(prices)))
        # Only the weights' ratios matter, so a node with one link is solved once.
        weight = prices.clip(min=0) / scale
        if weight.tobytes() not in solved:
            policy = process.solve(rates @ weight)
            chosen = rates[np.arange(len(weather)), policy.action]
            solved[weight.tobytes()] = np.tensordot(policy.occupancy, chosen), policy.ceiling - policy.gain
        mean_rates, regret = solved[weight.tobytes()]
        return MenuPlan(-mean_rates, regret=scale * regret)

    return Menu(rows, np.zeros(len(rows), dtype=np.intp), best, np.ones((1, len(rows))))
