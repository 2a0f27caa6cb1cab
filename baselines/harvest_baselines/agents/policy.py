"""An agent at work in an env."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.agents.correction import CorrectedRule
from harvest_baselines.agents.layers import MAX_MAGNITUDE, Forward, Singles
from harvest_baselines.agents.record import AgentRecord
from harvest_gym.policies.base import Policy
from harvest_gym.simulator.codec import Codec


class AgentPolicy(Policy):
    """An agent's deterministic action, under any control.

    On other hardware or weather the agent sees the same physical quantities as in training, and a quantity
    beyond the range of its own observations as the top of that range.
    """

    def __init__(self, agent: AgentRecord, env: Any) -> None:
        super().__init__(env)
        self.agent = agent
        same_control = agent.control == self.codec.control
        self._own_codec = self.codec if same_control else Codec(self.codec.scenario, agent.control)
        agent.spaces.require_fit(self._own_codec)
        self._forward = Forward(agent.perceptron, agent.activation)
        self._rule = None if agent.correction is None else CorrectedRule(agent.correction, self.codec)
        self._prepare_normalisation()
        own_scales = self._own_codec.scales
        self._action_ratio = agent.spaces.action_top.values() / own_scales.action_top.astype(np.float32)
        self._acts_directly = same_control and bool((self._action_ratio == 1).all())
        if self._own_codec.discrete is not None:
            choices = self._own_codec.discrete.choices[:, None]
            # Short rows repeat their last choice, which `argmax` passes over.
            self._logits = (
                choices.cumsum()[:, None] - choices + np.minimum(np.arange(choices.max()), choices - 1)
            )

    def _act_on_batch(self, observations: NDArray[Any]) -> NDArray[Any]:
        actions = self._actions(self._forward(self._normalised(observations)))
        if self._rule is not None:
            return self._rule(observations, actions)
        return actions if self._acts_directly else self._converted(actions)

    def _prepare_normalisation(self) -> None:
        """Fold the change of units into the mean and deviation, and both cuts into one."""
        normalisation = self.agent.normalisation
        mean, deviation = (
            part.values().astype(np.float64) for part in (normalisation.mean, normalisation.deviation)
        )
        ratio = self.codec.scales.observation_unit / self.agent.spaces.observation_unit.values()
        reach = normalisation.limit * deviation
        low, high = (mean - reach) / ratio, np.minimum(mean + reach, np.maximum(mean - reach, 1)) / ratio
        self._low, self._high, self._mean, self._factor = (
            part.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE).astype(np.float32)
            for part in (low, high, mean / ratio, ratio / deviation)
        )

    def _normalised(self, observations: NDArray[Any]) -> Singles:
        values = np.minimum(observations, self._high, dtype=np.float32)
        np.maximum(values, self._low, out=values)
        values -= self._mean
        values *= self._factor
        return values

    def _actions(self, outputs: Singles) -> NDArray[Any]:
        if self._own_codec.discrete is not None:
            return outputs[:, self._logits].argmax(axis=-1)
        if self.agent.output == "tanh":
            return np.tanh(outputs, out=outputs)
        return np.maximum(np.minimum(outputs, 1, out=outputs), -1, out=outputs)

    def _converted(self, actions: NDArray[Any]) -> NDArray[Any]:
        """The same physical decisions in the env's action space. Those it lacks go; those it adds are 0."""
        own = self._own_codec
        box = actions if own.discrete is None else own.discrete.to_box(actions)
        zero = own.scales.action_zero
        box = (zero + (box - zero) * self._action_ratio).clip(-1, 1)
        converted = np.zeros((len(box), len(self.codec.scales.action_top)), dtype=np.float32)
        common = min(box.shape[1], converted.shape[1])
        converted[:, :common] = box[:, :common]
        return self.codec.from_box(converted)
