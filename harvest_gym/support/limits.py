"""Sizes past which work is refused at once, before any memory is allocated for it."""

from harvest_gym.errors import InputError

MAX_NODES = 100_000
MAX_LINKS = 1_000_000
MAX_NODES_TIMES_FLOWS = 5_000_000
MAX_LINKS_TIMES_FLOWS = 20_000_000
MAX_INTERFERING_PAIRS = 10_000_000
MAX_POWER_LEVELS = 64
MAX_ENVS = 1_000_000
MAX_BATCH_BYTES = 8 * 2**30
MAX_TRACE_SLOTS = 50_000_000
MAX_SCENARIO_BYTES = 200 * 2**20
MAX_DATA_FILE_BYTES = 2**30
# Keeps every product and running sum in the kernels, and every float32 scale, finite.
MAX_QUANTITY = 1e12
MIN_QUANTITY = 1e-12


def require_at_most(what: str, count: float, limit: float) -> None:
    if count > limit:
        raise InputError(f"{what}: {count:,.0f} is over the limit of {limit:,.0f}")
