"""Cutting a decision down to what is feasible: steps 2 and 3 of a slot, without changing any state."""

from harvest_gym.simd.language import (
    Lanes,
    any_lane,
    lane_count,
    large_routine,
    maximum,
    minimum,
    routine,
    where,
)
from harvest_gym.simulator.kernels.numerics import copy_rows, sort_descending
from harvest_gym.simulator.kernels.radio import LIMIT_SLACK, level_within, link_rate, nearest_level
from harvest_gym.simulator.kernels.state import World

# A float32 action cannot name a continuous power more exactly, so a smaller cut is not counted.
CUT_TOLERANCE = 1e-6
# A crumb of rounding left in a queue would count as data, and could claim a link for a whole slot.
CRUMB_SLACK = 1 + 1e-12


@routine
def plan_slot(world: World) -> None:
    network, plan = world.network, world.plan
    for link in range(network.links):
        plan.wanted[link] = nearest_level(network, world.decision.power[link])
    if network.node_exclusive:
        for lane in range(lane_count(plan.power)):
            _serve_strongest_first(world, lane, 0, network.nodes)
    else:
        for node in range(network.nodes):
            _grant_node(world, node)
    copy_rows(world.backlog, plan.staying)
    for link in range(network.links):
        _load_link(world, link)


@routine
def _is_cut(world: World, granted: Lanes, asked: Lanes) -> Lanes:
    network = world.network
    return granted < asked - (CUT_TOLERANCE * network.max_link_power if network.continuous_power else 0.0)


@routine
def _grant_node(world: World, node: int) -> None:
    """Grant each link what it could have alone; only where that is too much does the order matter."""
    network, plan = world.network, world.plan
    limit = network.power_limit[node] * LIMIT_SLACK
    budget = minimum(limit, world.energy[node] * LIMIT_SLACK)
    allowed, affordable, total = level_within(network, limit), level_within(network, budget), 0 * budget
    for position in range(network.out_start[node], network.out_start[node + 1]):
        link = network.out_links[position]
        power = minimum(plan.wanted[link], affordable)
        plan.power[link] = power
        plan.starved[link] = where(_is_cut(world, power, minimum(plan.wanted[link], allowed)), 1.0, 0.0)
        total += power
    plan.spent[node] = total
    if any_lane(total > budget):
        plan.contested[0] = where(total > budget, 1.0, 0.0)
        for lane in range(lane_count(plan.power)):
            if plan.contested[0, lane]:
                _serve_strongest_first(world, lane, node, node + 1)


@large_routine
def _serve_strongest_first(world: World, lane: int, first_node: int, end_node: int) -> None:
    """Grant the requests of a range of nodes one by one, in one lane."""
    network, plan = world.network, world.plan
    for node in range(first_node, end_node):
        plan.spent[node, lane], plan.busy[node] = 0.0, False
    requests = 0
    for position in range(network.out_start[first_node], network.out_start[end_node]):
        link = network.out_links[position]
        plan.power[link, lane] = plan.starved[link, lane] = 0.0
        if plan.wanted[link, lane] > 0:
            plan.order[requests] = link
            requests += 1
    sort_descending(plan.order, requests, world.decision.power, lane)
    for rank in range(requests):
        link = plan.order[rank]
        sender, receiver = network.sender[link], network.receiver[link]
        if network.node_exclusive and (plan.busy[sender] or plan.busy[receiver]):
            continue
        spent, limit = plan.spent[sender, lane], network.power_limit[sender] * LIMIT_SLACK
        allowed = min(plan.wanted[link, lane], level_within(network, limit - spent))
        power = min(allowed, level_within(network, world.energy[sender, lane] * LIMIT_SLACK - spent))
        plan.power[link, lane], plan.spent[sender, lane] = power, spent + power
        plan.starved[link, lane] = _is_cut(world, power, allowed)
        if power > 0:
            plan.busy[sender] = plan.busy[receiver] = True


@routine
def _load_link(world: World, link: int) -> None:
    """Take what a link carries out of its sender's queue. Lower links load first."""
    network, plan = world.network, world.plan
    first_queue = network.sender[link] * network.commodities
    chosen, waiting = _choose_commodity(world, link)
    rate = link_rate(network, world.weather.channel, plan.power, link)
    carried = where(rate * CRUMB_SLACK < waiting, rate, waiting)
    if network.reception_energy > 0:
        carried = _pay_for_reception(world, link, carried)
    plan.commodity[link], plan.carried[link] = chosen, carried
    if network.commodities == 1:  # the usual case, worth sparing a loop
        plan.staying[first_queue] -= carried
        return
    for commodity in range(network.commodities):
        plan.staying[first_queue + commodity] -= where(chosen == commodity, carried, 0.0)


@routine
def _choose_commodity(world: World, link: int) -> tuple[Lanes, Lanes]:
    """The most preferred commodity that has data waiting, and how much; ties go to the lower index."""
    commodities = world.network.commodities
    first_queue = world.network.sender[link] * commodities
    chosen = waiting = best = 0 * world.plan.staying[first_queue]
    if commodities == 1:
        return chosen, world.plan.staying[first_queue]
    for commodity in range(commodities):
        queued = world.plan.staying[first_queue + commodity]
        preference = world.decision.preference[link * commodities + commodity]
        better = (preference > best) & (queued > 0)
        chosen, waiting = where(better, commodity, chosen), where(better, queued, waiting)
        best = where(better, preference, best)
    return chosen, waiting


@routine
def _pay_for_reception(world: World, link: int, offered: Lanes) -> Lanes:
    """What the receiver can pay for after its own transmissions; the rest stays with the sender."""
    network, plan = world.network, world.plan
    receiver = network.receiver[link]
    if network.battery_capacity[receiver] == 0:
        return offered
    affordable = maximum(world.energy[receiver] - plan.spent[receiver], 0.0) / network.reception_energy
    received = minimum(offered, affordable)
    plan.spent[receiver] += received * network.reception_energy
    plan.starved[link] = where(received < offered * (1 - CUT_TOLERANCE), 1.0, plan.starved[link])
    return received
