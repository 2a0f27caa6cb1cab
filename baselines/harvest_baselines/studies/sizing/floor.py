"""The least battery that a bound allows any policy."""

import dataclasses
import math
import statistics
from typing import Any

from harvest_baselines.studies.jobs import BoundJob
from harvest_baselines.studies.searching import Search, growing, least_passing
from harvest_baselines.studies.sizing.problem import Problem


def least_battery(problem: Problem) -> Search[dict[str, Any]]:
    """The smallest size that the bound does not rule out; if it rules out all, the most that it allows."""
    # A battery that is fixed for the policies says nothing about the least one.
    problem, reasons = dataclasses.replace(problem, battery=None), []
    for kind in ("battery", "hindsight"):
        floor = _Floor(problem, kind)
        first = yield from floor.solved(problem.batteries[0], 0)
        if "unavailable" not in first:
            battery = yield from floor.least_allowed()
            if kind == "hindsight":
                battery = yield from floor.lowered_for_all_seeds(battery)
            seeds = problem.seeds if kind == "hindsight" else 1
            most = None if battery else (yield from floor.utility(problem.batteries[-1], seeds))
            return {"kind": kind, "battery": battery, "most_utility": most, "unavailable": None}
        reasons.append(f"{kind} bound: {first['unavailable']}")
    return {"kind": None, "battery": None, "most_utility": None, "unavailable": "; ".join(reasons)}


class _Floor:
    def __init__(self, problem: Problem, kind: str) -> None:
        self._problem, self._kind = problem, kind
        self._solved: dict[tuple[float, int], dict[str, Any]] = {}

    def least_allowed(self) -> Search[float | None]:
        sizes, failed = self._problem.batteries, 0.0
        for battery in growing(sizes, 0, 4):
            if (yield from self._allows(battery)):
                return (yield from least_passing(sizes, failed, battery, self._allows))
            failed = battery
        return None

    def lowered_for_all_seeds(self, on_seed_0: float | None) -> Search[float | None]:
        """Policies are judged on their mean over the seeds, which one seed's bad weather does not bound."""

        def allows(battery: float) -> Search[bool]:
            return self._allows(battery, self._problem.seeds)

        # Each size costs a solve per seed, so go down from the answer at hand in growing strides.
        sizes, least, stride = self._problem.batteries, on_seed_0, 1
        place = len(sizes) if least is None else sizes.index(least)
        while place > 0:
            place, stride = max(place - stride, 0), 2 * stride
            if not (yield from allows(sizes[place])):
                return least and (yield from least_passing(sizes, sizes[place], least, allows))
            least = sizes[place]
        return least

    def utility(self, battery: float, seeds: int) -> Search[float]:
        utilities = []
        for seed in range(seeds):
            bound = yield from self.solved(battery, seed)
            if "unavailable" in bound:
                return math.inf  # too large to solve for is not ruled out, so the answer stays a lower limit
            utilities.append(bound["utility"])
        return statistics.fmean(utilities)

    def solved(self, battery: float, seed: int) -> Search[dict[str, Any]]:
        if (battery, seed) not in self._solved:
            scenario = self._problem.scenario.with_hardware(battery, self._problem.buffers[-1])
            self._solved[battery, seed] = yield BoundJob(self._kind, scenario, seed, self._problem.slots)
        return self._solved[battery, seed]

    def _allows(self, battery: float, seeds: int = 1) -> Search[bool]:
        return (yield from self.utility(battery, seeds)) >= self._problem.needed
