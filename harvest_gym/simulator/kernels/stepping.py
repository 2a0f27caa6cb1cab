"""The kernels behind an env's `step` and `reset`."""

from harvest_gym.simd.bundle import Bundle, Call, Singles, Values
from harvest_gym.simd.language import (
    any_lane,
    in_block,
    invoke,
    kernel,
    lane_count,
    load_lanes,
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
    if not _all_finite(batch, batch.actions, 0, batch.blocks):
        return False
    for block in range(batch.blocks):
        stepper = in_block(batch, block)
        read_actions(stepper.world.decision, stepper.scales, stepper.actions, block)
        _play(stepper, block, batch.observations, batch.report)
    return True


@kernel
def step_blocks(
    batch: Stepper, first: int, end: int, singles: Singles, observations: Singles, report: Values
) -> bool:
    """`step` for some blocks, with the results in these arrays. Actions are in `singles`, unless empty."""
    if not (
        _all_finite(batch, singles, first, end)
        if len(singles)
        else _all_finite(batch, batch.actions, first, end)
    ):
        return False
    for block in range(first, end):
        stepper = in_block(batch, block)
        if len(singles):
            _widen(stepper, singles, block)
        read_actions(stepper.world.decision, stepper.scales, stepper.actions, 0 if len(singles) else block)
        _play(stepper, block, observations, report)
    return True


@routine
def _widen(stepper: Stepper, singles: Singles, block: int) -> None:
    """Put a block's actions where the first block's belong, which stays in the processor's cache."""
    any_row, width = stepper.world.energy, len(stepper.scales.action_top)
    for row in range(width):
        actions = load_lanes(singles, (block * width + row) * lane_count(any_row), any_row)
        store_lanes(stepper.actions, row * lane_count(any_row), actions)


@routine
def _play(stepper: Stepper, block: int, observations: Singles, report: Values) -> None:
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
def _all_finite(batch: Stepper, actions: Singles | Values, first: int, end: int) -> bool:
    any_row, finite = batch.world.energy, True
    width = len(batch.scales.action_top)
    for row in range(first * width, end * width):
        finite &= 0 * load_lanes(actions, row * lane_count(any_row), any_row) == 0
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
