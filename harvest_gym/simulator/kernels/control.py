"""The two ways to run a compiled policy: one `predict`, or a whole run without Python.

A whole run rounds what the policy sees and decides exactly as float32 observations and actions would,
so the two agree to the last bit.
"""

from harvest_gym.simd.bundle import Bundle, Call, LaneArray, Singles, Values
from harvest_gym.simd.language import (
    Lanes,
    as_single,
    in_block,
    invoke,
    kernel,
    lane_count,
    load_strided,
    routine,
    store_lanes,
    where,
)
from harvest_gym.simulator.kernels.exchange import (
    Scales,
    decision_parts,
    decode_action,
    encode_action,
    observed,
)
from harvest_gym.simulator.kernels.state import Decision, World
from harvest_gym.simulator.network import Network


class View(Bundle):
    """What a compiled policy sees, in physical units."""

    backlog: LaneArray  # (queues,)
    energy: LaneArray  # (nodes,)
    channel: LaneArray  # (links,)
    harvest: LaneArray  # (nodes,)
    arrivals: LaneArray  # (flows,), or no rows


class Controller(Bundle):
    """A compiled policy: `decide` fills in `decision` from `seen`."""

    blocks: int
    scales: Scales
    seen: View
    decision: Decision
    decide: Call


class Prediction(Bundle):
    controller: Controller
    observations: Values  # (networks * observation entries,)
    actions: Singles  # (action entries * networks,)


class WholeRun(Bundle):
    controller: Controller
    world: World
    advance: Call


@routine
def view_parts(view: View) -> tuple[LaneArray, ...]:
    """In the order of an observation's entries."""
    return view.backlog, view.energy, view.channel, view.harvest, view.arrivals


@routine
def carry_only(network: Network, decision: Decision, link: int, chosen: Lanes) -> None:
    """Routing and Scheduling, equation (24): a link's whole rate goes to one commodity."""
    for commodity in range(network.commodities if network.commodities > 1 else 0):
        decision.preference[link * network.commodities + commodity] = where(chosen == commodity, 1.0, 0.0)


@kernel
def predict(batch: Prediction) -> None:
    scales = batch.controller.scales
    for block in range(batch.controller.blocks):
        controller = in_block(batch, block).controller
        first_network = block * lane_count(controller.seen.energy)
        width, entry = len(scales.observation_unit), 0
        for part in view_parts(controller.seen):
            for row in range(len(part)):
                seen = load_strided(batch.observations, first_network * width + entry, width, part)
                part[row] = seen * scales.observation_unit[entry]
                entry += 1
        invoke(controller.decide)
        networks, entry = len(batch.actions) // len(scales.action_top), 0
        for part in decision_parts(controller.decision):
            for row in range(len(part)):
                action = encode_action(scales, entry, part[row])
                store_lanes(batch.actions, entry * networks + first_network, action)
                entry += 1


@kernel
def run_slots(batch: WholeRun, slots: int) -> None:
    for block in range(batch.controller.blocks):
        run = in_block(batch, block)
        for _ in range(slots):
            _show(run.world, run.controller)
            invoke(run.controller.decide)
            _obey(run.world, run.controller)
            invoke(run.advance)


@routine
def _show(world: World, controller: Controller) -> None:
    weather, scales, entry = world.weather, controller.scales, 0
    actual = (world.backlog, world.energy, weather.channel, weather.harvest, weather.arrivals)
    seen = view_parts(controller.seen)
    for part in range(len(actual)):
        source, target = actual[part], seen[part]
        for row in range(len(source)):
            target[row] = as_single(observed(scales, entry, source[row])) * scales.observation_unit[entry]
            entry += 1


@routine
def _obey(world: World, controller: Controller) -> None:
    scales, entry = controller.scales, 0
    decided, obeyed = decision_parts(controller.decision), decision_parts(world.decision)
    for part in range(len(decided)):
        source, target = decided[part], obeyed[part]
        for row in range(len(source)):
            target[row] = decode_action(scales, entry, encode_action(scales, entry, source[row]))
            entry += 1
