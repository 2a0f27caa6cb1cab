"""In words: where and when a store failed, and what would help where none passes."""

import math
from typing import Any

import numpy as np

from harvest_baselines.studies.sizing.deployment.request import Request
from harvest_gym.readers.messages import counted
from harvest_gym.readers.tables.date_spellings import SECONDS_PER_DAY
from harvest_gym.scenario.quantities import duration_text, with_prefix
from harvest_gym.simulator.network import hops_to_destinations

MOST_SPELLS_NAMED = 4


def failure_of(request: Request, outcome: dict[str, Any]) -> dict[str, Any] | None:
    """The `cause`, the `node`'s name, the `dates` and a sentence's worth of `text`; None for a pass."""
    failure, calendar = outcome["failure"], request.calendar
    if failure is None:
        return None
    cause, dates = failure["cause"], None
    if cause == "unfit":
        return {"cause": cause, "node": None, "dates": None, "text": failure["reason"]}
    node = request.scenario.nodes[failure["node"]]
    if cause == "down":
        dates = _spells(request, outcome.get("down_days") or [failure["slot"]])
        text = f"node {node} first goes down on {dates}"
        if outcome.get("down_slots"):
            length = duration_text(outcome["down_slots"] * request.slot_seconds)
            text = f"node {node} is down for {length} in all, on {dates}"
    elif cause == "missed":
        window = min(request.network.service_window, calendar.slots - failure["slot"])
        dates = calendar.span(failure["slot"], window)
        share = math.floor(1e4 * outcome["worst_delivery"]) / 100
        text = f"only {share:g}% of node {node}'s readings arrive over {dates}"
    elif cause == "late":
        dates = calendar.date_of(failure["slot"])
        text = (
            f"node {node}'s readings wait up to {duration_text(outcome['longest_wait_seconds'])} on {dates}"
        )
    else:
        change = "less charge" if cause == "drains" else "more readings waiting"
        text = f"node {node} ends each pass through the trace with {change} than it began with"
    return {"cause": cause, "node": node, "dates": dates, "text": text}


def obstacles(request: Request) -> list[str]:
    """What no store can make up for on the least-cost tree, each with its remedy."""
    checks = (_too_little_harvest, _too_slow_a_radio, _too_small_a_buffer, _too_long_a_slot)
    return [sentence for check in checks if (sentence := check(request))]


def panel_that_covers_the_load(request: Request) -> float:
    """The factor on every harvest at which the neediest node's mean harvest equals its load."""
    return float(_need_over_harvest(request).max())


def _need_over_harvest(request: Request) -> Any:
    load, network = request.load, request.network
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = load.total / (load.harvest * network.stores.efficiency)
    return np.where(network.on_battery & (load.total > 0), ratio, 0)


def _too_little_harvest(request: Request) -> str | None:
    ratios, load = _need_over_harvest(request), request.load
    if ratios.max() <= 1:
        return None
    node, watts = int(ratios.argmax()), request.joules / request.slot_seconds
    income = load.harvest[node] * request.network.stores.efficiency[node]
    remedies = [f"a panel of more than {request.panel_text(ratios[node])}"] if income else []
    if income > load.idle[node]:
        rarer = (load.total[node] - load.idle[node]) / (income - load.idle[node])
        remedies.append(f"reports more than {rarer:.2g} times as far apart")
    remedies.append(f"mains power for {counted(int((ratios > 1).sum()), 'node')}")
    return (
        f"Node {request.scenario.nodes[node]} needs {with_prefix(load.total[node] * watts, 'W')} and gains "
        f"{with_prefix(income * watts, 'W')} on average. It takes {', or '.join(remedies)}."
    )


def _too_slow_a_radio(request: Request) -> str | None:
    network = request.network
    busy = request.load.sending / network.power_limit.clip(min=1e-300)
    if busy.max() <= 1:
        return None
    return (
        f"Node {request.scenario.nodes[int(busy.argmax())]} would have to send {busy.max():.3g} times as "
        "fast as it can. It takes reports that much further apart, or a higher packets_per_second."
    )


def _too_small_a_buffer(request: Request) -> str | None:
    packets = request.load.packets
    node = int((packets / request.network.buffer_capacity).argmax())
    if packets[node] <= request.network.buffer_capacity[node] * request.network.commodities:
        return None
    return (
        f"Node {request.scenario.nodes[node]} passes on {packets[node]:.4g} packets in a slot, and must hold "
        f"them. It takes a buffer of at least {math.ceil(packets[node]):,}, or shorter slots."
    )


def _too_long_a_slot(request: Request) -> str | None:
    network = request.network
    hops = int(hops_to_destinations(network)[network.source, network.commodity].max())
    if request.max_delay is None or hops * request.slot_seconds <= request.max_delay:
        return None
    return (
        f"A packet takes a slot for each hop, and the longest route has {hops}. It takes slot_seconds of "
        f"at most {request.max_delay / hops:,.4g}, or a delay of "
        f"{duration_text(hops * request.slot_seconds)}."
    )


def _spells(request: Request, slots: list[int]) -> str:
    """Days that follow each other are named as one spell."""
    spells = [[slots[0], slots[0]]]
    for slot in slots[1:]:
        if (slot - spells[-1][1]) * request.slot_seconds <= 1.5 * SECONDS_PER_DAY:
            spells[-1][1] = slot
        else:
            spells.append([slot, slot])
    named = ", ".join(
        request.calendar.span(first, last - first + 1) for first, last in spells[:MOST_SPELLS_NAMED]
    )
    more = len(spells) - MOST_SPELLS_NAMED
    return f"{named} and in {counted(more, 'more spell')}" if more > 0 else named
