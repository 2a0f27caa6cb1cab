"""The universal agent as a policy."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harvest_baselines.universal.controller import Controller
from harvest_baselines.universal.facts import Facts
from harvest_baselines.universal.weights import SHIPPED, Weights
from harvest_gym.codec import Codec
from harvest_gym.errors import InputError, require_count


class Universal:
    """An agent for any scenario, whose weights are shared by all nodes and whose inputs are local.

    It keeps running averages, and starts them afresh on `episode_start` or `reset()`.

    Args:
        weights: a weights file or a `Weights`, in place of the shipped ones.
    """

    def __init__(self, env: Any, weights: Weights | str | os.PathLike[str] = SHIPPED) -> None:
        self.codec = Codec.of(env)
        self.weights = weights if isinstance(weights, Weights) else Weights.load(weights)
        self._facts = Facts(self.codec)
        self._controller: Controller | None = None

    def reset(self) -> None:
        """Forget the current episode; the next `predict` begins a new one."""
        self._controller = None

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], Any]:
        """The action for one observation, or for each of a batch. `state` is handed back unused."""
        observations = self.codec.checked(observation)
        if not np.isfinite(observations).all():
            raise InputError("an observation must be finite, with no NaN")
        batch = np.atleast_2d(observations)
        if self._controller is None or self._controller.envs != len(batch):
            require_count("the number of observations", len(batch))
            self._controller = Controller(self.codec, self._facts, len(batch), self.weights)
        elif episode_start is not None and (starting := np.asarray(episode_start, dtype=bool)).any():
            self._controller.restart(np.broadcast_to(starting, len(batch)))
        actions = self._controller.act(batch)
        return actions if observations.ndim == 2 else actions[0], state
