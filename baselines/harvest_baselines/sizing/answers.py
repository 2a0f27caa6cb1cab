"""One policy's answer, confirmed on fresh seeds, and the least battery that a bound allows."""

import dataclasses
from typing import Any

from harvest_baselines.catalog import PolicySpec
from harvest_baselines.comparison.jobs import BoundJob
from harvest_baselines.sizing.ladder import Search, growing, least_passing
from harvest_baselines.sizing.problem import Problem
from harvest_baselines.sizing.searches import search_for
from harvest_baselines.sizing.trials import FIRST_SPARE_SEED, Score, Trials

CONFIRMED, UNCONFIRMED, OUT_OF_REACH = "confirmed", "unconfirmed", "out of reach"
# A size that only just passes on the search's seeds would fail half of its confirmations.
SEARCH_MARGINS = (2, 1)
# Each confirmation is a one-sided test at 2.5%, so two keep the chance of a false one within 5%.
CONFIRMATION_SEEDS = (0, FIRST_SPARE_SEED)


def size_policy(problem: Problem, policy: PolicySpec) -> Search[dict[str, Any]]:
    trials = Trials(problem, policy)
    search = search_for(trials)
    for margin in SEARCH_MARGINS:
        if design := (yield from search.least(margin)):
            break
    else:
        best = max(trials.searched.values(), key=lambda score: score.utility, default=None)
        too_close_to_tell = any(
            score.reaches(problem.needed, margin=-1) for score in trials.searched.values()
        )
        return _answer(trials, UNCONFIRMED if too_close_to_tell else OUT_OF_REACH, best)
    for first_seed in CONFIRMATION_SEEDS:
        score = yield from trials.score(design, first_seed)
        if score.reaches(problem.needed):
            return _answer(trials, CONFIRMED, score)
        design = search.one_size_up(design)
    return _answer(trials, UNCONFIRMED, score)


def least_battery(problem: Problem) -> Search[dict[str, Any]]:
    """The smallest size that the bound does not rule out; none if it rules out all."""
    # A battery that is fixed for the policies says nothing about the least one.
    problem, reasons = dataclasses.replace(problem, battery=None), []
    for kind in ("battery", "hindsight"):
        first = yield _bound_job(problem, kind, problem.batteries[0])
        if "unavailable" not in first:
            return {"kind": kind, "battery": (yield from _least_allowed(problem, kind)), "unavailable": None}
        reasons.append(f"{kind} bound: {first['unavailable']}")
    return {"kind": None, "battery": None, "unavailable": "; ".join(reasons)}


def _least_allowed(problem: Problem, kind: str) -> Search[float | None]:
    def allows(battery: float) -> Search[bool]:
        bound = yield _bound_job(problem, kind, battery)
        # A battery too large to solve for is not ruled out, so the answer stays a lower limit.
        return "unavailable" in bound or bound["utility"] >= problem.needed

    failed = 0.0
    for battery in growing(problem.batteries, 0, 4):
        if (yield from allows(battery)):
            return (yield from least_passing(problem.batteries, failed, battery, allows))
        failed = battery
    return None


def _bound_job(problem: Problem, kind: str, battery: float) -> BoundJob:
    return BoundJob(kind, problem.scenario.with_hardware(battery, problem.buffers[-1]), 0, problem.slots)


def _answer(trials: Trials, status: str, score: Score | None) -> dict[str, Any]:
    """`battery` and `buffer` are given only if confirmed. `score` tells what came closest otherwise."""
    design = score.design if score and status == CONFIRMED else None
    return {
        "policy": trials.policy.name,
        "status": status,
        "battery": design and design.battery,
        "buffer": design and design.buffer,
        "score": score and _plain(score),
        "tried": [_plain(each) for each in trials.searched.values()],
    }


def _plain(score: Score) -> dict[str, Any]:
    fields = score._asdict()
    design = fields.pop("design")
    return {"battery": design.battery, "buffer": design.buffer, **fields}
