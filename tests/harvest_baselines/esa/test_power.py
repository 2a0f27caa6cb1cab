"""ESA's power step against brute force, networkx and SciPy, on random weights."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize

from harvest_baselines.esa.power import exclusive, power_solver
from harvest_baselines.esa.power.problem import PowerProblem
from harvest_gym.scenario import Scenario
from harvest_gym.simd.bundle import BatchShape
from harvest_gym.simulator.kernels.radio import LIMIT_SLACK
from harvest_gym.simulator.network import build_network

pytestmark = pytest.mark.kernels

SHAPE = BatchShape.of(16)
LEVELS = [[0, 1], [0, 1, 2], [0, 0.1, 0.2, 0.7], [0, 0.5, 1.25, 3]]
CONTINUOUS = {"power_levels": "continuous", "max_link_power": 2}
CURVES = ["linear", "shannon"]


def network_of(pairs, **keys):
    """The graph of `pairs`, at random positions."""
    nodes = sorted({node for pair in pairs for node in pair})
    positions = np.random.default_rng(len(pairs)).uniform(0, len(nodes) ** 0.5, (len(nodes), 2)).tolist()
    return build_network(
        Scenario(
            nodes=[str(node) for node in nodes],
            node={str(node): {"position": at} for node, at in zip(nodes, positions, strict=True)},
            links=[{"from": str(a), "to": str(b)} for a, b in pairs],
            flows=[{"source": str(pairs[0][0]), "destination": str(pairs[0][1])}],
            channel={"kind": "constant", "value": 3},
            harvest={"kind": "constant", "value": 1},
            **keys,
        )
    )


def random_pairs(rng, nodes, links):
    every = list(itertools.permutations(range(nodes), 2))
    return [every[index] for index in rng.permutation(len(every))[:links]]


class Trials:
    """Sixteen power problems on one network, one in each lane."""

    def __init__(self, network):
        self.network = network
        rows = dict.fromkeys(["channel", "link_weight", "power"], network.links)
        rows |= dict.fromkeys(["energy_weight", "budget"], network.nodes)
        self.problem = PowerProblem(network=network, **{name: SHAPE.zeros(n) for name, n in rows.items()})
        self.solver = power_solver(self.problem, SHAPE)

    def draw(self, rng):
        """Dead channels, zero weights, batteries above theta and short budgets all occur."""
        per_link, per_node = (SHAPE.size, self.network.links), (SHAPE.size, self.network.nodes)
        self.channel = rng.choice([0, 0.5, 1, 3], per_link, p=[0.1, 0.3, 0.3, 0.3])
        self.link_weight = rng.uniform(-1, 10, per_link).clip(min=0)
        self.energy_weight = rng.uniform(-6, 1, per_node)
        held = rng.uniform(0, 4 * self.network.max_link_power, per_node)
        self.budget = np.minimum(held, self.network.power_limit * LIMIT_SLACK)
        return self

    def weigh(self, link_weight):
        """On/off links that gain exactly `link_weight`."""
        self.channel, self.link_weight = np.ones_like(link_weight), link_weight
        self.budget = np.ones((SHAPE.size, self.network.nodes))
        self.energy_weight = 0 * self.budget
        return self

    def solve(self):
        for name in ("channel", "link_weight", "energy_weight", "budget"):
            SHAPE.write(getattr(self.problem, name), getattr(self, name))
        self.solver.kernel.bind(self.solver.argument)()
        powers = SHAPE.read(self.problem.power)
        for lane, power in enumerate(powers):
            assert self.allows(lane, power)
            assert self.network.continuous_power or np.isin(power, self.network.power_levels).all()
        return powers

    def gains(self):
        return np.array([self.gain(lane, power) for lane, power in enumerate(self.solve())])

    def gain(self, lane, power):
        network, coupling = self.network, self.network.coupling
        heard = np.zeros((network.links, network.links))
        heard[coupling.other, np.repeat(np.arange(network.links), np.diff(coupling.start))] = coupling.gain
        rate = network.rate(self.channel[lane] * power / (1 + power @ heard))
        return rate @ self.link_weight[lane] + power @ self.energy_weight[lane, network.sender]

    def allows(self, lane, power):
        network, node = self.network, np.eye(self.network.nodes)
        fine = (power @ node[network.sender] <= self.budget[lane] + 1e-12).all(axis=-1)
        fine &= ((power >= 0) & (power <= network.max_link_power * (self.link_weight[lane] > 0))).all(axis=-1)
        if network.node_exclusive:
            fine &= ((power > 0) @ (node[network.sender] + node[network.receiver]) <= 1).all(axis=-1)
        return fine

    def brute_force(self, levels=None):
        levels = self.network.power_levels if levels is None else levels
        vectors = np.array(list(itertools.product(levels, repeat=self.network.links)))
        return np.array(
            [self.gain(lane, vectors[self.allows(lane, vectors)]).max() for lane in range(SHAPE.size)]
        )


@pytest.fixture(params=["listed", "blossoms"])
def either_matching(request, monkeypatch):
    if request.param == "blossoms":
        monkeypatch.setattr(exclusive, "MAX_LISTED_LINKS", 0)


@pytest.mark.parametrize("interference", ["none", "node-exclusive", "sinr"])
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("levels", LEVELS, ids=str)
def test_power_levels_equal_brute_force(interference, curve, levels):
    rng = np.random.default_rng(len(levels))
    keys = {"power_levels": levels, "rate_curve": curve, "interference": interference}
    for nodes, limit in [(3, None), (4, levels[-1]), (4, 1.5 * levels[-1]), (6, None)]:
        sinr = {"cross_gain": rng.choice([0.1, 2])} if interference == "sinr" else None
        pairs = random_pairs(rng, nodes, 9 if len(levels) == 2 else 5)
        trials = Trials(network_of(pairs, max_node_power=limit, sinr=sinr, **keys)).draw(rng)
        assert trials.gains() == pytest.approx(trials.brute_force(), abs=1e-9)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("limit", [None, 1.5, 3])
def test_continuous_power_at_one_node_equals_a_general_solver(curve, limit):
    network = network_of([(0, 1), (0, 2), (0, 3)], rate_curve=curve, max_node_power=limit, **CONTINUOUS)
    trials = Trials(network).draw(np.random.default_rng(1))
    gains = trials.gains()
    assert (gains >= trials.brute_force(np.linspace(0, 2, 17)) - 1e-9).all()
    for lane, gain in enumerate(gains):
        found = minimize(
            lambda power, lane=lane: -trials.gain(lane, power),
            np.zeros(3),
            bounds=[(0, 2 * (weight > 0)) for weight in trials.link_weight[lane]],
            constraints={
                "type": "ineq",
                "fun": lambda power, lane=lane: trials.budget[lane, 0] - power.sum(),
            },
            tol=1e-10,
        )
        assert gain == pytest.approx(-found.fun, abs=1e-5)


@pytest.mark.usefixtures("either_matching")
@pytest.mark.parametrize("curve", CURVES)
def test_continuous_node_exclusive_power_beats_every_grid_point(curve):
    pairs = [(0, 1), (1, 2), (2, 0), (2, 3)]
    network = network_of(pairs, interference="node-exclusive", rate_curve=curve, **CONTINUOUS)
    trials = Trials(network).draw(np.random.default_rng(2))
    assert (trials.gains() >= trials.brute_force(np.linspace(0, 2, 11)) - 1e-9).all()


@pytest.mark.usefixtures("either_matching")
def test_matching_equals_brute_force_on_dense_graphs():
    rng = np.random.default_rng(3)
    for nodes in (2, 3, 5, 5, 6, 7, 7, 8):
        trials = Trials(network_of(random_pairs(rng, nodes, 11), interference="node-exclusive"))
        trials.weigh(rng.integers(6, 12, (SHAPE.size, trials.network.links)).astype(float))
        assert trials.gains() == pytest.approx(trials.brute_force())


@pytest.mark.usefixtures("either_matching")
def test_matching_gives_up_the_heaviest_link_of_an_odd_cycle():
    pairs = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 4), (2, 5)]
    trials = Trials(network_of(pairs, interference="node-exclusive"))
    powers = trials.weigh(np.tile([9.0, 8, 8, 5, 5, 4], (SHAPE.size, 1))).solve()
    assert (powers == [0, 0, 0, 1, 1, 1]).all()


def heaviest_by_networkx(pairs, weights):
    graph = nx.Graph()
    graph.add_weighted_edges_from((*pairs[link], weights[link]) for link in np.argsort(weights))
    return sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))


@pytest.mark.parametrize(("nodes", "links"), [(9, 40), (15, 40), (21, 120), (54, 200)])
def test_matching_equals_networkx(nodes, links):
    rng = np.random.default_rng(nodes)
    pairs, size = random_pairs(rng, nodes, links), (SHAPE.size, links)
    trials = Trials(network_of(pairs, interference="node-exclusive"))
    # Ties, and weights that follow the nodes, make cycles nest and reopen.
    by_node = rng.uniform(1, 10, (SHAPE.size, nodes))[:, pairs].sum(axis=2)
    for weights in (rng.integers(4, size=size) / 10, rng.random(size), by_node + rng.random(size)):
        expected = [heaviest_by_networkx(pairs, row) for row in weights]
        assert trials.weigh(weights).gains() == pytest.approx(expected, rel=1e-12)


def test_sinr_is_exact_at_its_stated_size():
    rng = np.random.default_rng(4)
    trials = Trials(network_of(random_pairs(rng, 12, 12), interference="sinr", sinr={"cross_gain": 3}))
    for _ in range(4):
        trials.weigh(rng.uniform(5, 10, (SHAPE.size, 12)))
        assert trials.gains() == pytest.approx(trials.brute_force(), abs=1e-9)


@pytest.mark.parametrize(
    ("links", "keys", "grid"),
    [(14, {}, None), (4, CONTINUOUS, np.linspace(0, 2, 11))],
    ids=["on-off", "continuous"],
)
def test_sinr_approximation_is_close_to_brute_force(links, keys, grid):
    rng, shares = np.random.default_rng(5), []
    for curve, cross_gain in itertools.product(CURVES, [0.1, 1, 3]):
        radio = {"interference": "sinr", "sinr": {"cross_gain": cross_gain}, "rate_curve": curve}
        trials = Trials(network_of(random_pairs(rng, links, links), **radio, **keys))
        trials.weigh(rng.uniform(1, 10, (SHAPE.size, links)))
        trials.budget *= 2
        trials.energy_weight -= 0.5
        shares += [*trials.gains() / trials.brute_force(grid)]
    assert np.mean(shares) > 0.97
    assert min(shares) > 0.5


@pytest.mark.parametrize("keys", [{}, {"power_levels": [0, 1, 2]}, CONTINUOUS], ids=["on-off", "3", "any"])
def test_large_sinr_networks_keep_the_stated_guarantees(keys):
    pairs = random_pairs(np.random.default_rng(6), 20, 60)
    keys = keys | {"rate_curve": "shannon", "max_node_power": 2}

    def trials(**radio):
        return Trials(network_of(pairs, **keys, **radio)).draw(np.random.default_rng(7))

    free, noisy = trials(), trials(interference="sinr", sinr={"cross_gain": 1})
    assert trials(interference="sinr", sinr={"cross_gain": 0}).gains() == pytest.approx(free.gains())
    network = noisy.network
    levels = np.linspace(0, 2, 201) if network.continuous_power else network.power_levels
    single_links = np.kron(np.eye(network.links), levels[:, None])
    for lane, (power, deaf) in enumerate(zip(noisy.solve(), free.solve(), strict=True)):
        alone = np.where(noisy.allows(lane, single_links), noisy.gain(lane, single_links), 0)
        assert noisy.gain(lane, power) >= max(alone.max(), noisy.gain(lane, deaf)) - 1e-9
        first_unit = network.bandwidth / np.log(2) * noisy.channel[lane] * noisy.link_weight[lane]
        assert not power[first_unit + noisy.energy_weight[lane, network.sender] <= 0].any()
