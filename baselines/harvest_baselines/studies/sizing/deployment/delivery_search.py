"""`size` for a share of the readings: the searches, and the document that holds what they found."""

import math
import warnings
from typing import Any, Unpack

import numpy as np

from harvest_baselines.catalog import PolicySpec
from harvest_baselines.studies.arguments import (
    Policies,
    built_for,
    policy_specs,
    python_call,
    require_share,
    scenario_for,
    tried_on,
)
from harvest_baselines.studies.result import Document
from harvest_baselines.studies.runner import Runner, Sweep, software_versions
from harvest_baselines.studies.searching import Search
from harvest_baselines.studies.sizing.deployment import explaining, searches
from harvest_baselines.studies.sizing.deployment.assumptions import assumptions
from harvest_baselines.studies.sizing.deployment.deployment_result import DeploymentSizing
from harvest_baselines.studies.sizing.deployment.entries import (
    FIGURES,
    followed_run,
    setting_entries,
    size_entries,
    tried_sizes,
)
from harvest_baselines.studies.sizing.deployment.request import Request, has_chance, require_sizable
from harvest_baselines.studies.sizing.deployment.searches import StoreSearch, least_safe
from harvest_baselines.studies.sizing.deployment.shortfall import Shortfalls
from harvest_baselines.studies.sizing.deployment.trials import TREE_POLICIES
from harvest_gym.errors import HarvestWarning, InputError, require_count, require_number
from harvest_gym.scenario.quantities import TIME, Quantity, quantity

SEEDS_WITH_CHANCE, MOST_SEEDS = 4, 1000
# Other panels are tried from a little above the one that just covers the load, to well above the scenario's.
LEAST_MARGIN, WIDEST_MARGIN, LARGER_PANEL = 2, 12, 3
FAR_BELOW_THE_FORMULA = 0.25
# A slot spends only what the store holds. On a store of fewer slots than this, that moves an answer by 5%.
SLOTS_THAT_DO_NOT_MATTER = 20


def size_for_delivery(
    source: Any,
    chosen: Policies,
    delivery: float,
    *,
    max_delay: float | str | None,
    search_panel: bool,
    seeds: int | None,
    battery: float | str | None,
    buffer: float | None,
    days: str | None,
    **sweep: Unpack[Sweep],
) -> DeploymentSizing:
    """`size` with a `delivery`, which explains the arguments."""
    require_share("--delivery", delivery, "the readings")
    named = policy_specs(chosen)
    options = {"max_delay": max_delay, "seeds": seeds, "battery": battery, "buffer": buffer, "days": days}
    call = python_call("size", source, named, delivery=delivery, search_panel=search_panel or None, **options)
    scenario = scenario_for(source, named).with_hardware(battery, buffer)
    require_sizable(scenario)
    scenario = scenario.with_weather(days=days or "all").from_first_day()
    seeds = require_count("--seeds", SEEDS_WITH_CHANCE if seeds is None else seeds, most=MOST_SEEDS)
    request = Request(scenario, float(delivery), _seconds(max_delay), seeds if has_chance(scenario) else 1)
    for policy in filter(built_for, named):
        raise InputError(f"{policy.name} was built for one store; give its class, or a function of an env")
    policies = [tried_on(policy, scenario) for policy in named or policy_specs(TREE_POLICIES)]
    # Stores that do not suit a policy are what a search is bound to try.
    with (
        Runner("sizing", **sweep) as runner,
        warnings.catch_warnings(action="ignore", category=HarvestWarning),
    ):
        document = _sized(request, policies, runner, search_panel or battery is not None, bool(named))
    document |= {"command": runner.command or call, "versions": software_versions()}
    return runner.saved(DeploymentSizing(document))


def _sized(
    request: Request, policies: list[PolicySpec], runner: Runner, search_panel: bool, examine_all: bool
) -> Document:
    """Unless `examine_all`, only `forward` and the best policy are sized node by node."""
    shortfalls = Shortfalls(request)
    stores = [StoreSearch(policy, request, shortfalls) for policy in policies]
    sizes = dict(zip(stores, runner.finish([search.least() for search in stores]), strict=True))
    ranked = sorted(stores, key=lambda search: _rank(search, sizes[search]))
    best, least, busiest = ranked[0], sizes[ranked[0]], request.load.total.max() * request.joules
    if least and least < SLOTS_THAT_DO_NOT_MATTER * busiest and (finer := request.on_short_slots()):
        runner.tell("the store holds few slots of load, so it is sized again on shorter slots")
        own = {"slot_seconds": request.slot_seconds, "policy": best.policy.name, "battery_joules": least}
        return _sized(finer, policies, runner, search_panel, examine_all) | {"on_own_slots": own}
    on_tree = next((search for search in ranked if search.policy.kind in TREE_POLICIES), None)
    curve = _other_panels(on_tree.policy, sizes[on_tree], request, shortfalls) if on_tree else []
    answering = [
        _answer(
            search,
            size,
            examined=examine_all or search is best or search.policy.kind == "forward",
            panel=_least_panel(search.policy, request, shortfalls) if search_panel else None,
        )
        for search, size in sizes.items()
    ]
    found = runner.finish([*curve, *answering])
    return setting_entries(request, shortfalls, found[: len(curve)]) | {
        "best": best.policy.name if least else None,
        "policies": found[len(curve) :],
        "on_own_slots": None,
        "obstacles": [] if least else explaining.obstacles(request),
        "assumptions": assumptions(request, policies),
    }


def _seconds(delay: float | str | None) -> float | None:
    if delay is not None and not isinstance(delay, str):
        require_number("max_delay", delay)
        delay = Quantity(delay, TIME)
    return None if delay is None else float(quantity(delay, TIME, "--max-delay"))


def _answer(
    search: StoreSearch, size: float | None, *, examined: bool, panel: Search[Document] | None
) -> Search[Document]:
    request, followed, by_node = search.request, [], None
    if size is None:
        followed = [followed_run(request, *(yield from search.explain()))]
    elif examined:
        found = yield from search.examine(size)
        followed, by_node = (
            [followed_run(request, *found[key]) for key in ("answer", "smaller")],
            found["by_node"],
        )
    least_panel = {} if panel is None else {"least_panel": (yield from panel)}
    names = request.scenario.nodes
    return {
        "policy": search.policy.name,
        "status": "confirmed" if size else "out of reach",
        **size_entries(request, size),
        **{key: search.tried[size][key] if size else None for key in FIGURES},
        "nodes": by_node
        and {names[node]: size_entries(request, by_node[node], node) for node in request.sized},
        "failure": None if size else followed[0]["failure"],
        "followed": followed,
        "tried": tried_sizes(request, search.tried, "battery_joules"),
        "warnings": sorted({text for one in search.tried.values() for text in one.get("warnings", ())}),
        **least_panel,
    }


def _rank(search: StoreSearch, size: float | None) -> tuple[float, float]:
    """The least store first; of equal ones, the shortest wait."""
    return (size, search.tried[size]["longest_wait_seconds"]) if size else (math.inf, 0)


def _other_panels(
    policy: PolicySpec, size: float | None, request: Request, shortfalls: Shortfalls
) -> list[Search[Document]]:
    """Around the scenario's panel, or beyond it if it is too small."""
    covering = explaining.panel_that_covers_the_load(request)
    by_hand = shortfalls.hand_formula().max()
    waits_for_light = size is not None and size < FAR_BELOW_THE_FORMULA * by_hand

    def search(factor: float) -> Search[Document]:
        stores, guess = StoreSearch(policy, request, shortfalls, factor), None
        if size and 0 < by_hand < math.inf and not waits_for_light:
            guess = size * stores.by_hand.max() / by_hand
        least = yield from stores.least(guess, searches.CLOSE_FOR_A_CURVE)
        return {
            "policy": policy.name,
            "factor": factor,
            "panel": request.panel_text(factor),
            **size_entries(request, least),
        }

    if not 0 < covering * LEAST_MARGIN <= searches.WIDEST_PANEL_FACTOR:
        return []
    spread = np.geomspace(covering * LEAST_MARGIN, max(covering * WIDEST_MARGIN, LARGER_PANEL), 4).tolist()
    # The scenario's own panel has been tried, and stands for the nearest of these.
    spread.remove(min(spread, key=lambda factor: abs(math.log(factor))) if size else spread[-2])
    if size:  # without leaks, `forward` follows the hand formula's curve
        spread = spread[: 1 if policy.kind == "forward" and not request.network.stores.leak else 2]
    if waits_for_light:  # somewhere between these two, that stops working
        spread.insert(1, math.sqrt(spread[0] * spread[-1]))
    area = request.panel_area or 1
    return [search(rounded / area) for rounded in dict.fromkeys(float(f"{one * area:.2g}") for one in spread)]


def _least_panel(policy: PolicySpec, request: Request, shortfalls: Shortfalls) -> Search[Document]:
    tried = yield from searches.least_panel(policy, request, shortfalls, request.own_store)
    factor = least_safe(tried)
    return {
        "factor": factor,
        "panel_area": factor and request.panel_area and float(f"{factor * request.panel_area:.12g}"),
        "panel": factor and request.panel_text(factor),
        "tried": tried_sizes(request, tried, "factor"),
    }
