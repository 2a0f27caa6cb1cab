"""The parts of a deployment sizing's JSON document."""

import math
from typing import Any

import numpy as np

from harvest_baselines.studies.result import Document
from harvest_baselines.studies.sizing.deployment import explaining
from harvest_baselines.studies.sizing.deployment.assumptions import window_text
from harvest_baselines.studies.sizing.deployment.deployment_result import FORMAT_VERSION
from harvest_baselines.studies.sizing.deployment.request import Request
from harvest_baselines.studies.sizing.deployment.searches import TrialResult, Tried
from harvest_baselines.studies.sizing.deployment.shortfall import Shortfalls
from harvest_gym.scenario.coverage import dates_covered

FORMULA_PANELS = 41
FIGURES = ("worst_delivery", "longest_wait_seconds", "peak_queue")


def setting_entries(request: Request, shortfalls: Shortfalls, panels: list[Document]) -> Document:
    scenario, watts = request.scenario, request.joules / request.slot_seconds
    by_hand, bounds = shortfalls.hand_formula(), shortfalls.lower_bound()
    dusk, dark_slots = shortfalls.longest_dark()
    simulated = [1, *(panel["factor"] for panel in panels)]
    factors = np.geomspace(min(simulated) / 2.5, max(simulated) * 1.5, FORMULA_PANELS).tolist()
    return {
        "version": FORMAT_VERSION,
        "scenario": scenario.name,
        "delivery": request.delivery,
        "max_delay_seconds": request.max_delay,
        "window": window_text(request),
        "dates": dates_covered(scenario),
        "slots": request.calendar.slots,
        "seeds": request.seeds,
        "slot_seconds": request.slot_seconds,
        "joules_per_unit": request.joules,
        "panel_area": request.panel_area,
        "leaks": request.network.stores.leak,
        "longest_dark": {
            "seconds": dark_slots * request.slot_seconds,
            "dates": request.calendar.span(dusk, dark_slots or 1),
        },
        "own_store": size_entries(request, request.own_store),
        "hand_formula": size_entries(request, by_hand.max()),
        "bound": size_entries(request, bounds.max()),
        "nodes": {
            scenario.nodes[node]: {
                "load_watts": float(request.load.total[node] * watts),
                "harvest_watts": float(request.load.harvest[node] * watts),
                "hand_formula_joules": _finite(by_hand[node]),
                "bound_joules": _finite(bounds[node]),
            }
            for node in request.sized
        },
        "months": [[name, request.calendar.day_of(slot)] for name, slot in request.calendar.months()],
        "panels": panels,
        "formulas_by_panel": [
            [factor, *(_finite(of(factor).max()) for of in (shortfalls.hand_formula, shortfalls.lower_bound))]
            for factor in factors
        ],
    }


def size_entries(request: Request, joules: float | None, node: int | None = None) -> Document:
    """In the model's units, in joules, and in the store's own unit if all the nodes meant have the same."""
    joules = _finite(joules)
    storages = map(request.storage_of, request.sized if node is None else [node])
    laws = {storage and storage.law() for storage in {id(one): one for one in storages}.values()}
    law = laws.pop() if len(laws) == 1 and joules is not None else None
    return {
        "battery": joules and joules / request.joules,
        "battery_joules": joules,
        "store_size": law and (joules or 0) / law.joules_per_size,
        "store_unit": law and law.unit,
    }


def followed_run(request: Request, joules: float, outcome: TrialResult) -> Document:
    node = outcome.get("weakest_node")
    return {
        "battery_joules": joules,
        "failure": explaining.failure_of(request, outcome),
        "weakest_node": None if node is None else request.scenario.nodes[node],
        "charge_by_day": outcome.get("charge", []),
        "delivery_by_period": outcome.get("periods", []),
    }


def tried_sizes(request: Request, tried: Tried, key: str) -> list[Document]:
    return [
        {
            key: size,
            **{name: outcome.get(name) for name in FIGURES},
            "failure": explaining.failure_of(request, outcome),
        }
        for size, outcome in sorted(tried.items())
    ]


def _finite(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
