"""What the file of a lookahead agent holds, and the checks on it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, StrictInt, model_validator

from harvest_baselines.agents.layers import MAX_MAGNITUDE, MAX_VALUES_PER_LAYER, Array
from harvest_baselines.agents.record import LOOKAHEAD_VERSION, AgentHeader
from harvest_baselines.lookahead.value import Payoff, Strategy, ValueFunction
from harvest_gym.scenario.fields import KeyProblem, Table
from harvest_gym.simd.tiles import TILE as UNITS_AT_ONCE
from harvest_gym.support import limits

MOST_UNITS, MOST_EFFORT = 1024, 64

Repeats = Annotated[StrictInt, Field(ge=1, le=MOST_EFFORT)]


class StoredArrays(Table):
    @classmethod
    def of(cls, arrays: ValueFunction | Payoff) -> Self:
        return cls(**{name: Array.of(array) for name, array in arrays._asdict().items()})


class StoredValue(StoredArrays):
    """The arrays of a `ValueFunction`."""

    top: Array
    price: Array
    reads: Array
    read_counts: Array
    weights: Array
    gains: Array

    def function(self) -> ValueFunction:
        return ValueFunction(**{name: array.values() for name, array in self})

    @model_validator(mode="after")
    def _check(self) -> Self:
        inputs, reads, terms, units = (
            *(array.shape[0] for array in (self.top, self.reads, self.gains)),
            self.gains.shape[-1],
        )
        for key, dtype, *shape in (
            ("top", "<f4", inputs),
            ("price", "<f4", inputs),
            ("reads", "<i4", reads),
            ("read_counts", "<i4", terms),
            ("gains", "<f4", terms, units),
            ("weights", "<f4", reads, units),
        ):
            getattr(self, key).require(key, dtype, tuple(shape))
        if units % UNITS_AT_ONCE or units > MOST_UNITS:
            raise KeyProblem("gains", f"a term has a multiple of {UNITS_AT_ONCE} units, up to {MOST_UNITS}")
        limits.require_at_most("units in all", terms * units, MAX_VALUES_PER_LAYER)
        _check_numbers(self.function())
        return self


class StoredPayoff(StoredArrays):
    """The arrays of a `Payoff`."""

    admission_slope: Array
    admission_bend: Array
    delivery_slope: Array
    delivery_bend: Array
    loss: Array


class LookaheadRecord(AgentHeader):
    """An agent that chooses against a value function."""

    version: int = LOOKAHEAD_VERSION
    sweeps: Repeats  #: over the nodes, in a slot's search
    amounts: Repeats  #: tried for a continuous power
    payoff: StoredPayoff = Field(repr=False)  #: what a slot's admissions, deliveries and losses earn
    value: StoredValue = Field(repr=False)  #: the learned value of the state after a decision

    def strategy(self) -> Strategy:
        payoff = Payoff(**{name: array.values() for name, array in self.payoff})
        return Strategy(self.value.function(), payoff, self.sweeps, self.amounts)

    @model_validator(mode="after")
    def _check(self) -> Self:
        spaces, value = self.spaces, self.value
        value.top.require("value.top", "<f4", (spaces.observation_unit.shape[0] + 1,))
        commodities = spaces.observation_parts.get("queues", 0) // spaces.nodes
        for name, array in self.payoff:
            array.require(f"payoff.{name}", "<f4", (spaces.flows if "admission" in name else commodities,))
            if array.values().min() < 0:
                raise KeyProblem(f"payoff.{name}", "must not be negative")
        return self


def _check_numbers(value: ValueFunction) -> None:
    if value.top.min() < 0:
        raise KeyProblem("top", "must not be negative")
    if value.reads.min() < 0 or value.reads.max() >= len(value.top):
        raise KeyProblem("reads", f"must hold indices below {len(value.top)}")
    if value.read_counts.min() < 1 or value.read_counts.sum(dtype=np.int64) != len(value.reads):
        raise KeyProblem("read_counts", f"must be positive and add up to {len(value.reads)}")
    # No input lies below -1, which the time of day reaches.
    largest = np.abs(value.weights, dtype=np.float64) * np.maximum(value.top, 1)[value.reads, None]
    levels = np.add.reduceat(largest, value.read_counts.cumsum() - value.read_counts)
    if (levels**2 * np.maximum(np.abs(value.gains), 1)).max() > MAX_MAGNITUDE:
        raise KeyProblem("weights", "the weights are too large to compute with")
