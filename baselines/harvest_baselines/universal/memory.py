"""What each node remembers: its base prices and running averages. Every array has envs as its first axis."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.universal.facts import Facts
from harvest_gym.simulator.codec import Floats

REVIEW_SLOTS = 128
WEATHER_SLOTS, SWING_SLOTS, TRAFFIC_SLOTS = 8192, 512, 1024
# In logarithms: how far a base price may lie below the usual price, and above the most a packet is worth.
QUEUE_FLOOR, ENERGY_FLOOR, PRICE_CEILING = -6.0, -8.0, 1.0


@dataclasses.dataclass
class Memory:
    age: Floats  # (1,): slots
    queue_base: Floats  # (nodes, commodities): log price of a packet
    energy_base: Floats  # (nodes,): log price of a unit of energy
    queue_pace: Floats  # (nodes,): the share of the mean lift that the base takes up at the next review
    energy_pace: Floats  # (nodes,)
    harvest: Floats  # (nodes,)
    surplus: Floats  # (nodes,): recent harvest above its mean, summed
    swing: Floats  # (nodes,): root mean square of the surplus
    spread: Floats  # (nodes,): root mean square of the change in harvest from its mean, review by review
    energy: Floats  # (nodes,)
    channel: Floats  # (links,)
    power: Floats  # (links,)
    worth: Floats  # (links,)
    admitted: Floats  # (flows,)

    @classmethod
    def initial(cls, facts: Facts, envs: int) -> "Memory":
        network = facts.network
        hops = np.where(facts.forwards, facts.hops, 1)
        transmission_worth = facts.usual_price.max() * facts.rate / 2 / hops.min(axis=1) ** 2
        first_guess = {
            "age": np.zeros(1),
            "queue_base": np.log(facts.usual_price * hops / (hops + 0.5)),
            "energy_base": np.log(transmission_worth / facts.power),
            "harvest": facts.power / 2,
            "energy": facts.battery / 2,
            "channel": network.max_channel,
            "admitted": np.zeros(network.flows),
            **dict.fromkeys(
                ("queue_pace", "energy_pace", "surplus", "swing", "spread"), np.zeros(network.nodes)
            ),
            **dict.fromkeys(("power", "worth"), np.zeros(network.links)),
        }
        return cls(**{name: np.repeat(row[None], envs, axis=0) for name, row in first_guess.items()})

    def reviewed(self, facts: Facts, means: dict[str, Floats]) -> "Memory":
        """The memory after another `REVIEW_SLOTS`, given the rule's totals over them as `means` per slot."""
        age = self.age + REVIEW_SLOTS

        def moved(old: Floats, new: Floats, slots: int) -> Floats:
            return old + (new - old) * (REVIEW_SLOTS / np.minimum(age, slots))

        harvest = moved(self.harvest, means["harvest"], WEATHER_SLOTS)
        surplus = self.surplus * (1 - REVIEW_SLOTS / SWING_SLOTS) + REVIEW_SLOTS * (
            means["harvest"] - harvest
        )
        queue_step = self.queue_pace[..., None] * means["queue_lift"].reshape(self.queue_base.shape)
        return dataclasses.replace(
            self,
            age=age,
            queue_base=self._bounded_queue_base(facts, self.queue_base + queue_step),
            energy_base=_bounded_energy_base(
                facts, self.energy_base + self.energy_pace * means["energy_lift"]
            ),
            harvest=harvest,
            surplus=surplus,
            swing=np.sqrt(moved(self.swing**2, surplus**2, WEATHER_SLOTS)),
            spread=np.sqrt(moved(self.spread**2, (means["harvest"] - harvest) ** 2, WEATHER_SLOTS)),
            energy=moved(self.energy, means["energy"], TRAFFIC_SLOTS),
            channel=moved(self.channel, means["channel"], WEATHER_SLOTS),
            power=moved(self.power, means["power"], TRAFFIC_SLOTS),
            worth=moved(self.worth, means["worth"], TRAFFIC_SLOTS),
            admitted=moved(self.admitted, means["admitted"], TRAFFIC_SLOTS),
        )

    def take_over(self, other: "Memory", chosen: NDArray[np.bool_]) -> None:
        for name, array in vars(self).items():
            array[chosen] = getattr(other, name)[chosen]

    def _bounded_queue_base(self, facts: Facts, base: Floats) -> Floats:
        """A node is no cheaper than all its receivers, or an idle one would undercut them and hoard data."""
        floor, ceiling = np.log(facts.usual_price) + QUEUE_FLOOR, np.log(facts.top_price) + PRICE_CEILING
        announced = np.where(facts.forwards, self.queue_base, np.where(facts.hops == 0, floor, ceiling))
        return np.minimum(np.maximum(base, facts.least_among_receivers(announced)), ceiling)


def _bounded_energy_base(facts: Facts, base: Floats) -> Floats:
    packets = facts.rate / facts.power
    floor = np.log(facts.usual_price.min() * packets) + ENERGY_FLOOR
    return base.clip(floor, np.log(facts.top_price.max() * packets) + PRICE_CEILING)
