"""A process that replays a sequence of values."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from harvest_gym.scenario.fields import Amount, Table


class Replay(NamedTuple):
    """A trace in the scenario's units. It repeats when it runs out."""

    values: NDArray[np.float64]  # (slots,), finite and not negative
    peak: float  # the largest value on any day, so that training and test days share their spaces
    first_second: float  # time of day at which values[0] begins


class Trace(Table):
    """One value per slot."""

    kind: Literal["trace"] = "trace"
    values: tuple[Amount, ...] = Field(min_length=1)
    days: Literal["all", "train", "test"] = "all"
    start: Literal["first", "random"] = "first"
    site: str | None = None

    def replay(self, slot_seconds: float | None, joules_per_unit: float | None) -> Replay:
        return Replay(np.array(self.values), max(self.values), 0.0)
