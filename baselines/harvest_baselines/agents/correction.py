"""Agents that act through tuned ESA, by shifting the queue and battery levels that it sees.

Those levels are ESA's prices of data and energy, so the agent learns a correction to the prices.
"""

import dataclasses
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from harvest_baselines.agents.layers import Array
from harvest_gym.scenario.fields import Number, Table
from harvest_gym.simulator.codec import Codec

REACH = 0.5  # of a store's capacity, for an output of 1
TRACE = 2.0**-20  # of an observation's unit

Setting = Annotated[Number, Field(ge=-1e30, le=1e30)]


class Correction(Table):
    V: Annotated[Setting, Field(ge=0)]
    gamma: Setting
    theta: Annotated[Setting, Field(ge=0)]
    energy_price: Annotated[Setting, Field(ge=0)]
    reach: Array  # packets or energy that an output of 1 adds, for each queue and then each battery

    @classmethod
    def of_tuned(cls, codec: Codec) -> Self:
        from harvest_baselines.tuned import Tuned

        network = codec.network
        capacities = np.r_[np.repeat(network.buffer_capacity, network.commodities), network.battery_capacity]
        return cls(**dataclasses.asdict(Tuned(codec).parameters), reach=Array.of(REACH * capacities))


class CorrectedRule:
    """Turns a batch of observations and of outputs in [-1, 1] into the env's actions."""

    def __init__(self, correction: Correction, codec: Codec) -> None:
        from harvest_baselines.tuned import Tuned, TunedParameters

        self._rule = Tuned(codec, TunedParameters(**correction.model_dump(exclude={"reach"})))
        self._stores = codec.observation_parts["energy"].stop
        self._reach = correction.reach.values() / codec.scales.observation_unit[: self._stores]

    def __call__(self, observations: NDArray[Any], outputs: NDArray[Any]) -> NDArray[Any]:
        seen = observations.astype(np.float64)
        levels = seen[:, : self._stores]
        # An empty store stays empty and no other becomes so, since the rule sends only what is there.
        levels[...] = np.maximum(levels + outputs * self._reach, np.minimum(levels, TRACE)) * (levels > 0)
        return self._rule.predict(seen)[0]
