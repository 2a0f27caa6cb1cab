"""What a node charges for a packet and for a unit of energy, and how much new data it admits at that price."""

import dataclasses

import numpy as np

from harvest_baselines.universal.coefficients import coefficients_of
from harvest_baselines.universal.facts import Facts
from harvest_baselines.universal.memory import REVIEW_SLOTS, Memory, PerEnv
from harvest_gym.codec import Floats, Observation

LIFT_LIMIT = 4.0
LEAST_SWING = 4  # transmissions; so that a steady harvest is still saved up for good channels
SPILLING_PRICE = 0.01
FIRST_PATIENCE, PATIENCE_PER_SLOT = 100, 0.5


@dataclasses.dataclass
class Tariff(PerEnv):
    """Each node's price curves until its next review."""

    queue_span: Floats  # (nodes, 1), as are the next three
    queue_target: Floats
    queue_slope: Floats
    queue_wall: Floats
    queue_pace: Floats  # (nodes,), as are the next seven
    energy_span: Floats
    energy_target: Floats
    energy_slope: Floats
    energy_wall: Floats
    energy_pace: Floats
    foresight: Floats
    spill_zone: Floats
    markup: Floats  # (links, commodities): a factor on the receiver's price
    admission_gain: Floats  # (flows,)
    noise: Floats  # (links,): 1 + the mean interference
    toll: Floats  # (links,): the harm that a unit of power does to other links

    @classmethod
    def of(cls, facts: Facts, memory: Memory, outputs: Floats) -> "Tariff":
        chosen = coefficients_of(outputs)
        queue_span = np.minimum(facts.network.buffer_capacity, chosen["queue_span"] * facts.rate)
        swing = memory.swing + LEAST_SWING * facts.power
        margins = np.stack([chosen[f"{way}_margin"] for way in ("closer", "level", "farther")], axis=-1)
        noise = 1 + (facts.heard @ memory.power.T).T
        # A young node's base prices are guesses, so it corrects them faster.
        patience = FIRST_PATIENCE + PATIENCE_PER_SLOT * memory.age
        return cls(
            queue_span=queue_span[..., None],
            queue_target=chosen["queue_target"][..., None],
            queue_slope=chosen["queue_slope"][..., None],
            queue_wall=chosen["queue_wall"][..., None],
            queue_pace=REVIEW_SLOTS / np.minimum(chosen["queue_patience"], patience),
            energy_span=np.minimum(facts.battery, chosen["energy_span"] * swing),
            energy_target=chosen["energy_target"],
            energy_slope=chosen["energy_slope"],
            energy_wall=chosen["energy_wall"],
            energy_pace=REVIEW_SLOTS / np.minimum(chosen["energy_patience"], patience),
            foresight=chosen["foresight"],
            spill_zone=chosen["spill_zone"] * facts.power,
            markup=np.exp(margins)[:, facts.sender[:, None], facts.direction],
            admission_gain=chosen["admission_gain"][:, facts.source],
            noise=noise,
            toll=chosen["courtesy"][:, facts.sender] * (facts.heard.T @ (memory.worth / noise).T).T,
        )

    def queue_lift(self, queues: Floats) -> Floats:
        """How far each queue's log price is above its base."""
        return _curve(queues / self.queue_span - self.queue_target, self.queue_slope, self.queue_wall)

    def energy_lift(self, seen: Observation, memory: Memory) -> Floats:
        expected = seen.energy + self.foresight * (seen.harvest - memory.harvest)
        return _curve(self.energy_target - expected / self.energy_span, self.energy_slope, self.energy_wall)

    def spill_discount(self, facts: Facts, seen: Observation) -> Floats:
        """A factor on the price of energy, near 0 when the harvest would not fit even after sending."""
        room = facts.battery + facts.power - seen.energy - seen.harvest
        return np.maximum(np.minimum(room / self.spill_zone, 1), SPILLING_PRICE)

    def admission(self, facts: Facts, memory: Memory, price: Floats) -> Floats:
        """Steer each flow's mean rate to where its marginal utility is the `price` at its source."""
        network = facts.network
        most = network.shift + 2 * network.max_admission
        wanted = (
            np.maximum(price / network.weight, most**-network.alpha) ** (-1 / network.alpha) - network.shift
        )
        rate = memory.admitted + self.admission_gain * (wanted - memory.admitted)
        return np.maximum(np.minimum(rate, network.max_admission), 0)


def _curve(excess: Floats, slope: Floats, wall: Floats) -> Floats:
    return np.maximum(np.minimum(excess * (slope + wall * excess * excess), LIFT_LIMIT), -LIFT_LIMIT)
