"""What each node remembers: its base prices and running averages. Every array has envs as its first axis."""

import dataclasses
from typing import Self

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.universal.facts import Facts
from harvest_gym.codec import Floats

REVIEW_SLOTS = 32
WEATHER_SLOTS, SWING_SLOTS, TRAFFIC_SLOTS, ADMISSION_SLOTS = 8192, 512, 1024, 256
# A base price stays between e**-6 of the usual price and e times the most that a packet is worth.
PRICE_FLOOR, PRICE_CEILING = -6.0, 1.0


@dataclasses.dataclass
class PerEnv:
    def take_over(self, other: Self, chosen: NDArray[np.bool_]) -> None:
        for name, array in vars(self).items():
            array[chosen] = getattr(other, name)[chosen]


@dataclasses.dataclass
class Totals(PerEnv):
    """Sums over the slots since the last review."""

    queue_lift: Floats  # (nodes, commodities): log price less its base
    energy_lift: Floats  # (nodes,)
    energy: Floats  # (nodes,)
    harvest: Floats  # (nodes,)
    channel: Floats  # (links,)
    power: Floats  # (links,): requested
    worth: Floats  # (links,): of the data that the requests would move; only under SINR
    admitted: Floats  # (flows,)

    @classmethod
    def zeros(cls, facts: Facts, envs: int) -> "Totals":
        network = facts.network
        rows = [network.nodes] * 3 + [network.links] * 3 + [network.flows]
        return cls(np.zeros((envs, *facts.hops.shape)), *(np.zeros((envs, count)) for count in rows))


@dataclasses.dataclass
class Memory(PerEnv):
    age: Floats  # (1,): slots
    queue_base: Floats  # (nodes, commodities): log price of a packet
    energy_base: Floats  # (nodes,): log price of a unit of energy
    harvest: Floats  # (nodes,)
    surplus: Floats  # (nodes,): recent harvest above its mean, summed
    swing: Floats  # (nodes,): root mean square of the surplus
    energy: Floats  # (nodes,)
    channel: Floats  # (links,)
    power: Floats  # (links,)
    worth: Floats  # (links,)
    admitted: Floats  # (flows,)

    @classmethod
    def initial(cls, facts: Facts, envs: int) -> "Memory":
        network = facts.network
        hops = np.where(facts.forwards, facts.hops, 1)
        first_guess = {
            "age": np.zeros(1),
            "queue_base": np.log(facts.usual_price * hops / (hops + 0.5)),
            "energy_base": np.log(
                facts.usual_price.max() * facts.rate / facts.power / 2 / hops.min(axis=1) ** 2
            ),
            "harvest": facts.power / 2,
            "surplus": np.zeros(network.nodes),
            "swing": np.zeros(network.nodes),
            "energy": facts.battery / 2,
            "channel": network.max_channel,
            "power": np.zeros(network.links),
            "worth": np.zeros(network.links),
            "admitted": np.zeros(network.flows),
        }
        return cls(**{name: np.repeat(row[None], envs, axis=0) for name, row in first_guess.items()})

    def reviewed(self, facts: Facts, totals: Totals, queue_pace: Floats, energy_pace: Floats) -> "Memory":
        """The memory after another `REVIEW_SLOTS`. A pace is the share of the mean lift that a base takes up."""
        age = self.age + REVIEW_SLOTS

        def averaged(name: str, slots: int) -> Floats:
            old = getattr(self, name)
            return old + (getattr(totals, name) - REVIEW_SLOTS * old) / np.minimum(age, slots)

        harvest = averaged("harvest", WEATHER_SLOTS)
        surplus = self.surplus * (1 - REVIEW_SLOTS / SWING_SLOTS) + totals.harvest - REVIEW_SLOTS * harvest
        share = REVIEW_SLOTS / np.minimum(age, WEATHER_SLOTS)
        queue_base = self.queue_base + queue_pace[..., None] * totals.queue_lift / REVIEW_SLOTS
        energy_base = self.energy_base + energy_pace * totals.energy_lift / REVIEW_SLOTS
        return Memory(
            age=age,
            queue_base=self._bounded_queue_base(facts, queue_base),
            energy_base=_bounded_energy_base(facts, energy_base),
            harvest=harvest,
            surplus=surplus,
            swing=np.sqrt((1 - share) * self.swing**2 + share * surplus**2),
            energy=averaged("energy", TRAFFIC_SLOTS),
            channel=averaged("channel", WEATHER_SLOTS),
            power=averaged("power", TRAFFIC_SLOTS),
            worth=averaged("worth", ADMISSION_SLOTS),
            admitted=averaged("admitted", ADMISSION_SLOTS),
        )

    def _bounded_queue_base(self, facts: Facts, base: Floats) -> Floats:
        """A node is no cheaper than all its receivers, or an idle one would undercut them and hoard data."""
        floor, ceiling = np.log(facts.usual_price) + PRICE_FLOOR, np.log(facts.top_price) + PRICE_CEILING
        announced = np.where(facts.forwards, self.queue_base, np.where(facts.hops == 0, floor, ceiling))
        return np.minimum(np.maximum(base, facts.least_among_receivers(announced)), ceiling)


def _bounded_energy_base(facts: Facts, base: Floats) -> Floats:
    packets = facts.rate / facts.power
    floor = np.log(facts.usual_price.min() * packets) + PRICE_FLOOR
    return base.clip(floor, np.log(facts.top_price.max() * packets) + PRICE_CEILING)
