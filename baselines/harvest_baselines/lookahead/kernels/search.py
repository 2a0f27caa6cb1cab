"""One slot's decision: each node in turn makes its best choice, while the others keep theirs."""

from harvest_baselines.lookahead.kernels.memory import Search
from harvest_baselines.lookahead.kernels.outcome import draft_gain, keep_whole_draft
from harvest_baselines.lookahead.kernels.trials import expected_gain, keep_powers, switch_on, take_back
from harvest_gym.simd.language import (
    Lanes,
    any_lane,
    exp,
    kernel,
    lane_count,
    load_lanes,
    minimum,
    routine,
    where,
)
from harvest_gym.simulator.kernels.control import carry_only, spendable
from harvest_gym.simulator.kernels.numerics import LN2, copy_rows, fill
from harvest_gym.simulator.kernels.radio import LIMIT_SLACK, expected_channel

# Covers the rounding of an observation, so that a power meant to empty a queue leaves no crumb.
ROUNDING_MARGIN = 1 + 1e-6


@kernel
def decide(search: Search) -> None:
    network, draft = search.network, search.draft
    _read_inputs(search)
    for rows in (search.decision.power, draft.power, draft.commodity):
        fill(rows, 0.0)
    for flow in range(network.flows):
        draft.admission[flow] = _most_admission(search, flow)
    keep_whole_draft(search)
    # Under SINR, the first sweep finds links that are good on their own, and later ones add to them.
    for sweep in range(search.sweeps):
        for node in search.reach.order:
            _choose_links(search, node, network.node_exclusive or (network.sinr and sweep == 0))
        for flow in range(network.flows):
            _choose_admission(search, flow)
    for flow in range(network.flows):
        has_more_room = search.buffer[network.source[flow]] < network.buffer_capacity[network.source[flow]]
        search.decision.admission[flow] = draft.admitted[flow] if has_more_room else draft.admission[flow]
    for link in range(network.links):
        carry_only(network, search.decision, link, draft.commodity[link])


@routine
def _read_inputs(search: Search) -> None:
    seen, present, first_channel = search.seen, search.present, search.reach.first_channel
    for row in range(len(search.observation_unit)):
        shown = load_lanes(seen.observation, row * lane_count(present), present)
        present[row] = shown * search.observation_unit[row]
    present[len(present) - 1] = 1.0
    for link in range(search.network.links):
        present[first_channel + link] = search.draft.channel[link] = seen.channel[link]
    copy_rows(present, search.draft.after)
    for link in range(len(seen.channel_age)):
        search.draft.after[first_channel + link] = expected_channel(
            search.network.channel_filter, link, seen.last_channel[link], seen.channel_age[link] + 1
        )


@routine
def _choose_links(search: Search, node: int, alone: bool) -> None:
    """From silence, switch on the node's best link at its best power, and go on while another one gains."""
    network, draft = search.network, search.draft
    first, end = network.out_start[node], network.out_start[node + 1]
    for position in range(first, end):
        draft.power[network.out_links[position]] = 0.0
    keep_powers(search, node)
    fill(search.last_gain, 1.0)
    budget = minimum(spendable(network, search.seen, node), network.power_limit[node]) * LIMIT_SLACK
    for _ in range(1 if alone else end - first):
        best_link, power, commodity = _best_option(search, node, budget, alone)
        for position in range(first, end):
            link = network.out_links[position]
            if any_lane(best_link == link):
                switch_on(search, link, best_link == link, power, commodity, alone)
        keep_powers(search, node)
        budget -= power
        if not any_lane(best_link >= 0):
            return


@routine
def _best_option(search: Search, node: int, budget: Lanes, alone: bool) -> tuple[Lanes, Lanes, Lanes]:
    """A link, power and commodity; the link is -1 where nothing gains.

    An option that gained nothing is not tried again after another link has gone on.
    """
    network, routes = search.network, search.reach.routes
    for commodity in range(network.commodities):
        search.waiting[commodity] = search.draft.staying[node * network.commodities + commodity]
    best = best_power = best_commodity = zero = 0 * budget
    best_link, option = zero - 1, 0
    for position in range(routes.start[node], routes.start[node + 1]):
        link, commodity = divmod(int(routes.items[position]), network.commodities)
        usable = (search.decision.power[link] == 0) & (search.waiting[commodity] > 0)
        usable &= search.seen.channel[link] > 0
        most = _most_power(search, link, search.waiting[commodity], budget) if search.free_power else zero
        for step in range(1, search.power_steps + 1):
            power = (
                most * (step / search.power_steps) ** 2
                if search.free_power
                else zero + network.power_levels[step]
            )
            tried, gain = usable & (power > 0) & (power <= budget) & (search.last_gain[option] > 0), zero
            if any_lane(tried):
                switch_on(search, link, tried, power, zero + commodity, alone)
                gain = where(tried, expected_gain(search, link), 0.0)
                take_back(search, link, alone)
            search.last_gain[option], option, better = gain, option + 1, gain > best
            best, best_link = where(better, gain, best), where(better, link, best_link)
            best_power, best_commodity = (
                where(better, power, best_power),
                where(better, commodity, best_commodity),
            )
    return best_link, best_power, best_commodity


@routine
def _most_power(search: Search, link: int, waiting: Lanes, budget: Lanes) -> Lanes:
    """The top of the continuous powers to try: where the rate is known, no more than empties the queue."""
    network = search.network
    most = minimum(budget, network.max_link_power)
    if network.sinr or network.hidden_channels:
        return most
    signal = exp(minimum(waiting * (LN2 / network.bandwidth), 100.0)) - 1 if network.shannon else waiting
    return minimum(signal * ROUNDING_MARGIN / search.seen.channel[link], most)


@routine
def _choose_admission(search: Search, flow: int) -> None:
    """Ties go to the larger request, which lets a later sweep see what making room is worth."""
    draft, node, steps = search.draft, search.network.source[flow], search.admission_steps[flow]
    most = _most_admission(search, flow)
    best, chosen = 0 * most, draft.admission[flow]
    # The first packets of a utility window count most, so small amounts then get finer steps.
    spacing = 2 if search.free_admission and search.network.utility_window else 1
    for step in range(steps + 1):
        draft.admission[flow], draft.changed[node] = most * (step / steps) ** spacing, True
        gain = draft_gain(search, node, False, False)
        best, chosen = where(gain >= best, gain, best), where(gain >= best, draft.admission[flow], chosen)
    draft.admission[flow], draft.changed[node] = chosen, True
    draft_gain(search, node, False, True)


@routine
def _most_admission(search: Search, flow: int) -> Lanes:
    most = search.network.max_admission[flow] + 0 * search.seen.energy[0]
    if search.free_admission and len(search.seen.arrivals):
        return minimum(most, search.seen.arrivals[flow] * ROUNDING_MARGIN)
    return most
