"""The two policies that any other must beat."""

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.kernels.simple import GreedyRule, RandomRule, decide_greedily, decide_randomly
from harvest_gym.bundle import BatchShape, Call, indices, values
from harvest_gym.compiled_policy import CompiledPolicy
from harvest_gym.kernels.control import View
from harvest_gym.kernels.state import Decision


class Greedy(CompiledPolicy):
    """Admits all it can, and sends at full power along shortest paths, longest queue first."""

    def _build(self, shape: BatchShape, view: View, decision: Decision) -> Call:
        network = self.codec.network
        top_step = network.power_levels[-1] - network.power_levels[-2]
        rule = GreedyRule(
            network=network,
            seen=view,
            decision=decision,
            brings_closer=indices(self.codec.brings_closer),
            priority_range=0
            if self.codec.discrete
            else top_step * (1e-3 if network.continuous_power else 0.4),
        )
        return Call(decide_greedily, rule)


class Random(CompiledPolicy):
    """Draws every action uniformly from the action space."""

    def _build(self, shape: BatchShape, view: View, decision: Decision) -> Call:
        rule = RandomRule(
            network=self.codec.network,
            scales=self.codec.scales,
            decision=decision,
            admission_steps=values(self.codec.discrete.admission_steps if self.codec.discrete else []),
            stream=shape.zeros(dtype=np.uint64),
        )
        return Call(decide_randomly, rule)

    def _begin(
        self, memory: RandomRule, shape: BatchShape, keys: list[int], chosen: NDArray[np.bool_] | None
    ) -> None:
        shape.write(memory.stream, np.array(keys, dtype=np.uint64)[:, None], chosen)
