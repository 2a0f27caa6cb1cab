"""The universal agent as a policy."""

import os
from typing import Any

from numpy.typing import ArrayLike, NDArray

from harvest_baselines.universal.facts import Facts
from harvest_baselines.universal.features import features_of
from harvest_baselines.universal.memory import Memory
from harvest_baselines.universal.price_rule import PriceRule
from harvest_baselines.universal.weights import SHIPPED, Weights
from harvest_gym.simulator.codec import Codec, Floats


class Universal:
    """An agent for any scenario, whose weights are shared by all nodes and whose inputs are local.

    It keeps running averages, and starts them afresh on `episode_start` or `reset()`.

    Args:
        weights: a weights file or a `Weights`, in place of the shipped ones.
    """

    def __init__(self, env: Any, weights: Weights | str | os.PathLike[str] = SHIPPED) -> None:
        self.codec = Codec.of(env)
        self.weights = weights if isinstance(weights, Weights) else Weights.load(weights)
        self._facts = Facts(self.codec.network)
        self._rule = PriceRule(self.codec, self._facts, self._steer)

    def reset(self) -> None:
        """Forget the current episode; the next `predict` begins a new one."""
        self._rule.reset()

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], Any]:
        """The action for one observation, or for each of a batch. `state` is handed back unused."""
        prediction = self._rule.predict(observation, state, episode_start)
        self._rule.reviewer.count(1)
        return prediction

    def _steer(self, memory: Memory) -> Floats:
        return self.weights(features_of(self._facts, memory))
