"""Which entries of an observation each link, flow and node of the local policy reads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harvest_gym.codec import Codec

Indices = NDArray[np.int64]

OTHER_LINKS_SEEN = 1  # of the same sender, which compete for its energy and data


class Wiring(NamedTuple):
    """Each array has one row per unit."""

    actor: list[tuple[Indices, Indices]]  # for flows and for links: what they read, and the actions they set
    critic: Indices  # what each node reads


def local_wiring(codec: Codec) -> Wiring:
    network, seen = codec.network, _entries(codec.observation_parts)
    queues, actions = seen["queues"].reshape(network.nodes, -1), _entries(codec.action_parts)
    # A destination's own queue is always empty, so it stands in for a link that does not exist.
    nothing = queues[network.destination[0], 0]
    nodes = np.column_stack([queues, seen["energy"], seen["harvest"]])
    onward = np.column_stack([seen["channels"], nodes[network.receiver]])

    def outgoing(node: NDArray[np.integer], position: Indices, most: Indices) -> Indices:
        """What lies along each node's link at `position`, where it has more than `most` links."""
        first = network.out_start.astype(np.int64)[node]
        count = network.out_start[node + 1] - first
        link = network.out_links[np.minimum(first + position % np.maximum(count, 1), network.links - 1)]
        return np.where((count > most)[:, None], onward[link], nothing)

    def with_time(*columns: Indices) -> Indices:
        return np.column_stack([*columns, np.tile(seen["time_of_day"], (len(columns[0]), 1))])

    place = np.argsort(network.out_links) - network.out_start[network.sender]
    rivals = [
        outgoing(network.sender, place + step, np.int64(step)) for step in range(1, OTHER_LINKS_SEEN + 1)
    ]
    exits = [
        outgoing(np.arange(network.nodes), np.int64(at), np.int64(at)) for at in range(OTHER_LINKS_SEEN + 1)
    ]
    own = [seen[name].reshape(network.flows, -1) for name in ("rates", "arrivals")]
    flows = with_time(queues[network.source, network.commodity], nodes[network.source], *own)
    links = with_time(nodes[network.sender], onward, *rivals)
    link_actions = np.column_stack([actions["power"], actions["preference"].reshape(network.links, -1)])
    return Wiring([(flows, actions["admission"][:, None]), (links, link_actions)], with_time(nodes, *exits))


def _entries(parts: dict[str, slice]) -> dict[str, Indices]:
    return {name: np.arange(part.start, part.stop) for name, part in parts.items()}
