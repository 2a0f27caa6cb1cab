"""What numba must be taught so that a kernel reads like the model of one network, yet runs several.

A `Lanes` value is one number per lane, and arithmetic on it is one SIMD instruction. Lanes cannot branch
apart, so kernels choose with `where`.
"""

from harvest_gym.simd.access import (
    in_block,
    invoke,
    lane_count,
    load_strided,
    store_lanes,
    take,
)
from harvest_gym.simd.arithmetic import (
    Lanes,
    any_lane,
    as_float,
    as_single,
    exp,
    floor,
    from_bits,
    maximum,
    minimum,
    to_bits,
    where,
)
from harvest_gym.simd.compiling import Kernel, kernel, large_routine, routine

__all__ = [
    "Kernel",
    "Lanes",
    "any_lane",
    "as_float",
    "as_single",
    "exp",
    "floor",
    "from_bits",
    "in_block",
    "invoke",
    "kernel",
    "lane_count",
    "large_routine",
    "load_strided",
    "maximum",
    "minimum",
    "routine",
    "store_lanes",
    "take",
    "to_bits",
    "where",
]
