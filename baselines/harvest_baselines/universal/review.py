"""The slow loop: every `REVIEW_SLOTS`, each node updates its memory and sets its price curves anew."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.universal.coefficients import coefficients_of
from harvest_baselines.universal.facts import Facts
from harvest_baselines.universal.kernels.rule import Rule
from harvest_baselines.universal.memory import REVIEW_SLOTS, Memory
from harvest_gym.simd.bundle import BatchShape
from harvest_gym.simulator.codec import Floats

LEAST_SWING = 4  # transmissions; so that a steady harvest is still saved up for good channels
# A young node's base prices are guesses, so it corrects them faster.
FIRST_PATIENCE, PATIENCE_PER_SLOT = 192, 0.5

# From the nodes' memory to the outputs that set their coefficients, (envs, nodes, coefficients).
Steering = Callable[[Memory], Floats]


class Reviewer:
    """Keeps the tariff of one `Rule` up to date."""

    def __init__(self, facts: Facts, rule: Rule, shape: BatchShape, steer: Steering) -> None:
        self._facts, self._rule, self._shape, self._steer = facts, rule, shape, steer
        self.memory = Memory.initial(facts, shape.size)
        self._slots = np.zeros(shape.size, dtype=np.int64)

    def restart(self, chosen: NDArray[np.bool_]) -> None:
        self._slots[chosen] = 0
        self._adopt(Memory.initial(self._facts, self._shape.size), chosen)

    def count(self, slots: int) -> None:
        """Note that the rule has decided some more slots, and review the envs that are due."""
        self._slots += slots
        if (due := self._slots % REVIEW_SLOTS == 0).any():
            totals = self._rule.totals
            means = {name: self._shape.read(getattr(totals, name)) / REVIEW_SLOTS for name in totals.layout()}
            self._adopt(self.memory.reviewed(self._facts, means), due)

    def _adopt(self, memory: Memory, chosen: NDArray[np.bool_]) -> None:
        rule = self._rule
        coefficients = coefficients_of(self._steer(memory))
        patience = FIRST_PATIENCE + PATIENCE_PER_SLOT * memory.age
        memory.queue_pace = REVIEW_SLOTS / coefficients["queue_patience"].clip(REVIEW_SLOTS, patience)
        memory.energy_pace = REVIEW_SLOTS / coefficients["energy_patience"].clip(REVIEW_SLOTS, patience)
        self.memory.take_over(memory, chosen)
        blocks, lanes = np.divmod(np.flatnonzero(chosen), self._shape.lanes)
        for name, rows in _tariff(self._facts, memory, coefficients).items():
            getattr(rule.tariff, name)[blocks, :, lanes] = rows.reshape(len(chosen), -1)[chosen]
        for name in rule.totals.layout():
            getattr(rule.totals, name)[blocks, :, lanes] = 0


def _tariff(facts: Facts, memory: Memory, coefficients: dict[str, Floats]) -> dict[str, Floats]:
    swing = memory.swing + LEAST_SWING * facts.power
    margins = [coefficients[f"{direction}_margin"] for direction in ("closer", "level", "farther")]
    curves = [f"{store}_{part}" for store in ("queue", "energy") for part in ("target", "slope", "wall")]
    tariff = {name: coefficients[name] for name in (*curves, "foresight", "overflow_cost")} | {
        "queue_base": np.exp(memory.queue_base) * facts.forwards,
        "queue_span": np.minimum(facts.network.buffer_capacity, coefficients["queue_span"] * facts.rate),
        "energy_base": np.exp(memory.energy_base),
        "energy_span": np.minimum(facts.battery, coefficients["energy_span"] * swing),
        "mean_harvest": memory.harvest,
        "spill_zone": coefficients["spill_zone"] * facts.power,
        "markup": np.exp(np.stack(margins, axis=-1)),
        "admission_gain": coefficients["admission_gain"][:, facts.source],
        "mean_admitted": memory.admitted,
    }
    if facts.network.sinr:
        tariff["quiet"] = quiet = 1 / (1 + (facts.heard @ memory.power.T).T)
        harm = (facts.heard.T @ (memory.worth * quiet).T).T
        tariff["toll"] = coefficients["courtesy"][:, facts.sender] * harm
    return tariff
