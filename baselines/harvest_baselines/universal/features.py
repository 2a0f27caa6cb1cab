"""The neural network's inputs. Each is a ratio, so none depends on units or on the size of the graph."""

import numpy as np

from harvest_baselines.universal.facts import TINY, Facts
from harvest_baselines.universal.memory import Memory
from harvest_gym.simulator.codec import Floats

FEATURES = (
    "buffer",
    "battery",
    "harvest",
    "swing",
    "swing_to_battery",
    "unsteadiness",
    "battery_fill",
    "activity",
    "scarcity",
    "log_scarcity",
    "price",
    "channel",
    "next_scarcity",
    "next_price",
    "next_buffer",
    "next_hops",
    "senders",
    "nearness",
    "hops",
    "source",
    "commodities",
    "graded_power",
    "node_exclusive",
    "sinr",
)
FEATURE_LIMIT = 2.0
FARTHEST = 12  # hops; nodes beyond look alike


def features_of(facts: Facts, memory: Memory) -> Floats:
    """(envs, nodes, features), each of about unit range."""
    network, ahead = facts.network, facts.mean_over_next_hops
    prices = np.exp(memory.queue_base) * facts.forwards
    price = prices.sum(axis=-1) / np.maximum(facts.forwards.sum(axis=-1), 1) + TINY
    # What a transmission's energy is worth against its data: near 1 at a bottleneck, near 0 elsewhere.
    scarcity = np.minimum(np.exp(memory.energy_base) * facts.power / (price * facts.rate), 1.5) * facts.sends
    buffer = _log(network.buffer_capacity / facts.rate, 12)
    mean_rate = network.rate(memory.channel * facts.power[facts.sender])
    hops = np.where(facts.forwards, facts.hops, np.inf).min(axis=1)
    columns = {
        "buffer": buffer,
        "battery": _log(facts.battery / facts.power, 24),
        "harvest": 3 * _log(memory.harvest / facts.power, 0.8),
        "swing": _log(memory.swing / facts.power + 1, 30),
        "swing_to_battery": _log((memory.swing + facts.power) / facts.battery, 1),
        "unsteadiness": 3 * memory.spread / (memory.harvest + TINY) - 1,
        "battery_fill": 3 * (memory.energy / facts.battery - 0.5),
        "activity": 2 * facts.sum_over_links(memory.power) / facts.power - 1,
        "scarcity": 3 * scarcity - 1,
        "log_scarcity": _log(scarcity, 0.1),
        "price": 2 * price / facts.usual_price.max() - 1.5,
        "channel": 4 * (ahead(mean_rate) / facts.rate - 0.65),
        "next_scarcity": 3 * ahead(scarcity[:, facts.receiver]) - 1,
        "next_price": 2 * ahead(price[:, facts.receiver]) / price - 1,
        "next_buffer": ahead((buffer * facts.sends)[None, facts.receiver]),
        "next_hops": np.log1p(facts.sum_over_links(facts.leads_on[None])) * 2 - 1.5,
        "senders": np.log1p(facts.in_degree) - 1,
        "nearness": 2 / hops - 1,
        "hops": np.log(np.minimum(hops, FARTHEST)) - 1,
        "source": 2.0 * facts.is_source - 1,
        "commodities": np.log(np.maximum(facts.forwards.sum(axis=1), 1)),
        "graded_power": float(facts.graded_power),
        "node_exclusive": float(network.node_exclusive),
        "sinr": float(network.sinr),
    }
    features = np.empty((*price.shape, len(FEATURES)))
    for index, name in enumerate(FEATURES):
        features[..., index] = columns[name]
    return features.clip(-FEATURE_LIMIT, FEATURE_LIMIT)


def _log(ratio: Floats, usual: float) -> Floats:
    return np.log(ratio / usual + TINY) / 2
