"""The kernels behind an env's `step` and `reset`."""

from harvest_gym.simd.bundle import Bundle, Call, Singles, Values
from harvest_gym.simd.language import (
    any_lane,
    in_block,
    invoke,
    kernel,
    lane_count,
    load_strided,
    routine,
    store_lanes,
)
from harvest_gym.simulator.kernels.exchange import Scales, read_actions, write_observations
from harvest_gym.simulator.kernels.feasibility import plan_slot
from harvest_gym.simulator.kernels.reward import admitted_reward, delivered_reward, score
from harvest_gym.simulator.kernels.state import World

REPORT_ROWS = ("reward", "utility", "admitted", "delivered", "dropped", "backlog", "energy_limited")


class Stepper(Bundle):
    blocks: int
    world: World
    advance: Call
    scales: Scales
    rewards_admission: bool
    backlog_cost: float
    actions: Values  # (networks * action entries,)
    observations: Singles  # (observation entries * networks,)
    report: Values  # (REPORT_ROWS * networks,)


@kernel
def step(batch: Stepper) -> bool:
    """Advance every network by one slot; or, if any action is not finite, do nothing and return False."""
    if not _all_finite(batch):
        return False
    for block in range(batch.blocks):
        _step_block(in_block(batch, block), block, batch.observations, batch.report)
    return True


@kernel
def step_blocks(batch: Stepper, first: int, end: int, observations: Singles, report: Values) -> None:
    """`step` for some blocks, whose actions are known to be finite, with the results in these arrays."""
    for block in range(first, end):
        _step_block(in_block(batch, block), block, observations, report)


@routine
def _step_block(stepper: Stepper, block: int, observations: Singles, report: Values) -> None:
    read_actions(stepper.world.decision, stepper.scales, stepper.actions, block)
    invoke(stepper.advance)
    write_report(stepper, report, block)
    write_observations(stepper.world, stepper.scales, observations, block)


@kernel
def observe(batch: Stepper) -> None:
    for block in range(batch.blocks):
        write_observations(in_block(batch, block).world, batch.scales, batch.observations, block)


@kernel
def rehearse(batch: Stepper) -> None:
    """Fill in the plan for the actions, and nothing else."""
    for block in range(batch.blocks):
        world = in_block(batch, block).world
        read_actions(world.decision, batch.scales, batch.actions, block)
        plan_slot(world)


@routine
def _all_finite(batch: Stepper) -> bool:
    any_row, finite = batch.world.energy, True
    for first in range(0, len(batch.actions), lane_count(any_row)):
        finite &= 0 * load_strided(batch.actions, first, 1, any_row) == 0
    return not any_lane(~finite)


@routine
def write_report(stepper: Stepper, report: Values, block: int) -> None:
    world, tally = stepper.world, stepper.world.tally
    utility = score(world)
    reward = admitted_reward(world) if stepper.rewards_admission else delivered_reward(world, utility)
    reward -= stepper.backlog_cost * tally.backlog
    rows = (
        reward,
        utility,
        tally.admitted,
        tally.delivered,
        tally.dropped,
        tally.backlog,
        tally.energy_limited,
    )
    first, networks = block * lane_count(world.energy), len(report) // len(rows)
    for row in range(len(rows)):
        store_lanes(report, row * networks + first, rows[row])
