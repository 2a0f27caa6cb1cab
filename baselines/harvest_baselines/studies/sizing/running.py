"""Running all the searches of one sizing side by side."""

import warnings
from collections.abc import Sequence
from typing import Any

from harvest_baselines.catalog import PolicySpec
from harvest_baselines.studies.jobs import BoundJob
from harvest_baselines.studies.sizing.answers import size_policy
from harvest_baselines.studies.sizing.floor import least_battery
from harvest_baselines.studies.sizing.ladder import Search
from harvest_baselines.studies.sizing.problem import Problem
from harvest_gym.errors import HarvestError, HarvestWarning, InputError, require_count, require_number
from harvest_gym.scenario import Scenario
from harvest_gym.support.limits import MAX_ENVS
from harvest_gym.sweeps import Executor, Job, Progress

FORMAT_VERSION = 1
NEGLIGIBLE_UTILITY = 1e-12
# A search's length is not known in advance: each job covers this share of what is left of its progress.
PROGRESS_PER_JOB = 0.1


def size_hardware(
    scenario: Scenario,
    policies: Sequence[PolicySpec],
    target: float,
    executor: Executor,
    *,
    slots: int,
    seeds: int,
    battery: float | None = None,
    buffer: float | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """The sizing as a JSON document. `battery` or `buffer` fixes that part; `progress` adds up to 1."""
    check_request(target, seeds)
    optimum = _optimum(scenario, executor)
    problem = Problem(
        scenario=scenario, needed=target * optimum, slots=slots, seeds=seeds, battery=battery, buffer=buffer
    )
    searches = [least_battery(problem), *(size_policy(problem, policy) for policy in policies)]
    with warnings.catch_warnings():
        # Hardware that does not suit a policy is what a search is bound to try.
        warnings.simplefilter("ignore", HarvestWarning)
        bound, *answers = _finish(searches, executor, progress or (lambda _: None))
    for answer in (bound, *answers):
        known = answer["battery"] and scenario.joules_per_unit
        answer["battery_joules"] = answer["battery"] * scenario.joules_per_unit if known else None
    return {
        "version": FORMAT_VERSION,
        "scenario": scenario.name,
        "target": target,
        "optimum": optimum,
        "utility_needed": problem.needed,
        "slots": slots,
        "seeds": seeds,
        "joules_per_unit": scenario.joules_per_unit,
        "largest": {"battery": problem.batteries[-1], "buffer": problem.buffers[-1]},
        "bound": bound,
        "policies": answers,
    }


def check_request(target: float, seeds: int) -> None:
    require_number("--target", target)
    if not 0 < target <= 1:
        hint = f"; for {target:g}% write {target / 100:g}" if 2 <= target <= 100 else ""
        raise InputError(f"--target is a share of the optimum, above 0 and at most 1, not {target:g}{hint}")
    require_count("--seeds", seeds, least=2, most=MAX_ENVS)


def _optimum(scenario: Scenario, executor: Executor) -> float:
    [bound] = executor.run([BoundJob("average", scenario)])
    if "unavailable" in bound:
        raise HarvestError(f"the target needs the optimum, which was not found: {bound['unavailable']}")
    if bound["utility"] <= NEGLIGIBLE_UTILITY:
        raise InputError("the optimum is 0: no hardware lets this scenario deliver anything")
    if bound.get("relaxation"):
        message = f"the target is a share of an upper bound, which may be out of reach. {bound['relaxation']}"
        warnings.warn(message, HarvestWarning, stacklevel=3)
    return float(bound["utility"])


def _finish(searches: list[Search[Any]], executor: Executor, progress: Progress) -> list[Any]:
    """Run every search's next job, round after round, and return what each found."""
    found: dict[int, Any] = {}
    replies: dict[int, Any] = dict.fromkeys(range(len(searches)))
    left = [1 / len(searches)] * len(searches)
    while replies:
        jobs: dict[int, Job] = {}
        for number, reply in replies.items():
            try:
                jobs[number] = searches[number].send(reply)
            except StopIteration as stop:
                found[number] = stop.value
            done = left[number] * (PROGRESS_PER_JOB if number in jobs else 1)
            left[number] -= done
            progress(done)
        replies = dict(zip(jobs, executor.run(list(jobs.values())), strict=True))
    return [found[number] for number in range(len(searches))]
