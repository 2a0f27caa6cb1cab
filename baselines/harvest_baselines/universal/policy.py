"""The universal agent as a policy."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.universal.facts import Facts
from harvest_baselines.universal.features import features_of
from harvest_baselines.universal.memory import Memory
from harvest_baselines.universal.price_rule import PriceRule
from harvest_baselines.universal.weights import SHIPPED, Weights
from harvest_gym.policies.base import Policy
from harvest_gym.simulator.codec import Floats


class Universal(Policy):
    """An agent for any scenario, whose weights are shared by all nodes and whose inputs are local.

    It keeps running averages, and starts them afresh on `episode_start` or `reset()`.

    Args:
        weights: a weights file or a `Weights`, in place of the shipped ones.
    """

    def __init__(self, env: Any, weights: Weights | str | os.PathLike[str] = SHIPPED) -> None:
        super().__init__(env)
        self.weights = weights if isinstance(weights, Weights) else Weights.load(weights)
        self._facts = Facts(self.codec.network)
        self._rule = PriceRule(self.codec, self._facts, self._steer)

    def _prepare_batch(self, size: int) -> None:
        self._rule._prepare_batch(size)

    def _restart_envs(self, chosen: NDArray[np.bool_]) -> None:
        self._rule._restart_envs(chosen)

    def _act_on_batch(self, observations: NDArray[Any]) -> NDArray[Any]:
        actions = self._rule._act_on_batch(observations)
        self._rule.reviewer.count(1)
        return actions

    def _steer(self, memory: Memory) -> Floats:
        return self.weights(features_of(self._facts, memory))
