"""Small scenarios for testing bounds: some with known answers, some at random."""

import itertools

import numpy as np

from harvest_gym.scenario import IID, Constant, Markov, Scenario, Trace

GOOD_OR_BAD = IID(values=[1, 2], probabilities=[0.5, 0.5])
PLENTY = Constant(value=10)


def network(links, flows, **keys):
    """Links and flows are words of two letters, each letter a node."""
    defaults = {
        "nodes": sorted(set(links.replace(" ", ""))),
        "links": [{"from": a, "to": b} for a, b in links.split()],
        "flows": [{"source": a, "destination": b} for a, b in flows.split()],
        "channel": Constant(value=2),
        "harvest": PLENTY,
    }
    return Scenario(**defaults | keys)


def single_link(**keys):
    return network("ab", "ab", **keys)


def random_scenario(seed, *, discrete=False):
    """Any of the model's features; if `discrete`, only finite chains and whole units of energy."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def process(top):
        values = rng.integers(0, top + 1, 2).tolist() if discrete else (top * rng.random(2)).tolist()
        stay = rng.uniform(0.1, 0.9)
        return pick(
            Constant(value=values[0] + 1),
            IID(values=values, probabilities=[stay, 1 - stay]),
            Markov(values=values, transitions=[[stay, 1 - stay], [0.3, 0.7]]),
            Markov(values=values, transitions=[[0.8, 0.2], [0.4, 0.6]], shared="sky"),
            *([] if discrete else [Trace(values=(top * rng.random(pick(6, 20))).tolist())]),
        )

    nodes = "abcd"[: rng.integers(2, 5)]
    pairs = list(itertools.permutations(nodes, 2))
    links = dict.fromkeys([*itertools.pairwise(nodes), pick(*pairs), pick(*pairs)])
    flows = dict.fromkeys(pick(*itertools.combinations(nodes, 2)) for _ in range(3))
    utilities = {}, {"weight": 2.5}, {"utility": "alpha-fair", "alpha": pick(0.5, 2), "shift": pick(0.1, 2)}
    powers = [{"power_levels": [0, 1]}, {"power_levels": [0, 1, 2]}]
    if not discrete:
        powers += [{"power_levels": [0, 0.3, 1.1]}, {"power_levels": "continuous", "max_link_power": 1.5}]
    return Scenario(
        nodes=list(nodes),
        links=[
            {"from": a, "to": b, "channel": process(3), "channel_scale": pick(1, 1, 0.5)} for a, b in links
        ],
        flows=[{"source": a, "destination": b, **pick(*utilities)} for a, b in flows],
        node={name: {"harvest": process(2)} for name in nodes},
        battery_capacity=pick(2, 4.5, 12),
        buffer_capacity=pick(1.5, 6, 40),
        initial_energy=pick(0, 2),
        max_admission=pick(1, 3),
        max_node_power=pick(None, 1, 2),
        rate_curve=pick("linear", "shannon"),
        interference=pick("none", "node-exclusive", "sinr"),
        arrivals=pick(None, None, process(2)),
        reception_energy=pick(0, 0, 0.2),
        charging_efficiency=pick(1, 0.5),
        leakage=0 if discrete else pick(0, 0.05),
        **pick(*powers),
    )
