"""The least battery that a bound allows any policy."""

import dataclasses
import statistics
from collections.abc import Iterable
from typing import Any

from harvest_baselines.studies.jobs import BoundJob
from harvest_baselines.studies.sizing.ladder import Search, growing, least_passing
from harvest_baselines.studies.sizing.problem import Problem


def least_battery(problem: Problem) -> Search[dict[str, Any]]:
    """The smallest size that the bound does not rule out; none if it rules out all."""
    # A battery that is fixed for the policies says nothing about the least one.
    problem, reasons = dataclasses.replace(problem, battery=None), []
    for kind in ("battery", "hindsight"):
        first = yield _bound_job(problem, kind, problem.batteries[0], 0)
        if "unavailable" not in first:
            battery = yield from _least_allowed(problem, kind)
            if kind == "hindsight":
                battery = yield from _lowered_for_all_seeds(problem, battery)
            return {"kind": kind, "battery": battery, "unavailable": None}
        reasons.append(f"{kind} bound: {first['unavailable']}")
    return {"kind": None, "battery": None, "unavailable": "; ".join(reasons)}


def _least_allowed(problem: Problem, kind: str) -> Search[float | None]:
    def allows(battery: float) -> Search[bool]:
        return _allows(problem, kind, battery, [0])

    failed = 0.0
    for battery in growing(problem.batteries, 0, 4):
        if (yield from allows(battery)):
            return (yield from least_passing(problem.batteries, failed, battery, allows))
        failed = battery
    return None


def _lowered_for_all_seeds(problem: Problem, on_seed_0: float | None) -> Search[float | None]:
    """Policies are judged on their mean over the seeds, which one seed's bad weather does not bound."""

    def allows(battery: float) -> Search[bool]:
        return _allows(problem, "hindsight", battery, range(problem.seeds))

    # Each size costs a solve per seed, so go down from the answer at hand in growing strides.
    sizes, least, stride = problem.batteries, on_seed_0, 1
    place = len(sizes) if least is None else sizes.index(least)
    while place > 0:
        place, stride = max(place - stride, 0), 2 * stride
        if not (yield from allows(sizes[place])):
            return least and (yield from least_passing(sizes, sizes[place], least, allows))
        least = sizes[place]
    return least


def _allows(problem: Problem, kind: str, battery: float, seeds: Iterable[int]) -> Search[bool]:
    utilities = []
    for seed in seeds:
        bound = yield _bound_job(problem, kind, battery, seed)
        if "unavailable" in bound:
            return True  # too large to solve for is not ruled out, so the answer stays a lower limit
        utilities.append(bound["utility"])
    return statistics.fmean(utilities) >= problem.needed


def _bound_job(problem: Problem, kind: str, battery: float, seed: int) -> BoundJob:
    return BoundJob(kind, problem.scenario.with_hardware(battery, problem.buffers[-1]), seed, problem.slots)
