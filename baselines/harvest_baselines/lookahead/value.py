"""What a lookahead agent has learned, as plain arrays in physical units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harvest_gym.simd.bundle import Singles


class ValueFunction(NamedTuple):
    """`price @ x`, plus for each term `gains @ maximum(x[reads] @ weights, 0) ** 2`.

    The inputs x are those of `layout.Inputs`. The last is always 1, which gives the units their biases.
    """

    top: Singles  # (inputs,): a larger input counts as this
    price: Singles  # (inputs,)
    reads: NDArray[np.int32]  # (reads,): inputs, term after term
    read_counts: NDArray[np.int32]  # (terms,)
    weights: Singles  # (reads, units)
    gains: Singles  # (terms, units)
    # Admitting r packets of a flow earns r * (slope - bend * r). Losing a packet of a commodity costs `loss`.
    slope: Singles  # (flows,)
    bend: Singles  # (flows,)
    loss: Singles  # (commodities,)


class Effort(NamedTuple):
    """How hard the search tries."""

    sweeps: int  # over the nodes
    amounts: int  # tried for an admission, and for a continuous power
