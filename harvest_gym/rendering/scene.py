"""What a frame shows, whichever way it is drawn."""

import dataclasses

import numpy as np

from harvest_gym.simulator.codec import Floats
from harvest_gym.simulator.engine import INFO_KEYS, Engine
from harvest_gym.simulator.snapshots import State


@dataclasses.dataclass(frozen=True)
class Scene:
    """The slot just ended: its channels and transmissions, and the queues and batteries that it left."""

    state: State
    battery_fill: Floats  # (nodes,): shares of capacity
    queue_fill: Floats  # (nodes, commodities)
    channel_quality: Floats  # (links,): share of the best that any link's channel can be
    headline: str


def scenes(engine: Engine, count: int, last_channels: Floats) -> list[Scene]:
    """Of the first `count` networks."""
    network, states = engine.codec.network, engine.simulation.state()
    ledgers, utilities = engine.simulation.ledger(), engine.report[1 + INFO_KEYS.index("utility")]

    def scene(env: int) -> Scene:
        state = states.of_network(env)
        if state.slot:
            state = dataclasses.replace(state, channels=last_channels[env])
        return Scene(
            state=state,
            battery_fill=_share(state.energy, network.battery_capacity),
            queue_fill=_share(state.queues, network.buffer_capacity[:, None]),
            channel_quality=_share(state.channels, network.max_channel.max()),
            headline=f"slot {state.slot:<5} utility {utilities[env]:<7.3f} "
            f"backlog {ledgers.queued[env]:<6.0f} dropped {ledgers.dropped[env]:<5.0f}",
        )

    return [scene(env) for env in range(count)]


def _share(amount: Floats, capacity: Floats) -> Floats:
    return amount / np.where(capacity > 0, capacity, 1)
