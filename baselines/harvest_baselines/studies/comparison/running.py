"""Carrying out a plan."""

import importlib.metadata
import math
import platform
import statistics
import warnings
from typing import Any

from harvest_baselines.esa.lyapunov import too_short_for_esa
from harvest_baselines.studies.comparison.plan import Plan, Point
from harvest_baselines.studies.comparison.results import Comparison, Row
from harvest_baselines.studies.grid import Hardware
from harvest_baselines.studies.jobs import BoundJob, ScoreJob
from harvest_baselines.studies.wording import flow_labels
from harvest_gym.errors import HarvestWarning
from harvest_gym.evaluation import Evaluation
from harvest_gym.support import limits
from harvest_gym.support.terminal import progress_bar
from harvest_gym.sweeps import Executor, Job
from harvest_gym.sweeps.job import code_digest, library_versions

Solved = dict[str, Any]


def run_comparison(plan: Plan, executor: Executor, slots: int, seeds: int, command: str) -> Comparison:
    limits.require_at_most("seeds", seeds, limits.MAX_ENVS)
    scenario, has_traces = plan.scenario, bool(plan.scenario.traces())
    largest = max(point.hardware.battery for point in plan.points)
    batteries = [] if has_traces else sorted({largest, *(size.battery for size in plan.sizes)})
    groups: list[list[Job]] = [
        [BoundJob("average", scenario)],
        [BoundJob("battery", plan.on(Hardware(battery, plan.hardware.buffer))) for battery in batteries],
        [ScoreJob(point.policy, point.scenario, slots, tuple(range(seeds))) for point in plan.points],
        [BoundJob("hindsight", scenario, seed, slots) for seed in range(seeds) if has_traces],
    ]
    (average,), by_battery, scores, by_seed = _run_groups(executor, groups)
    solved = dict(zip(batteries, by_battery, strict=True))
    hindsight = [bound["utility"] for bound in by_seed if "utility" in bound]
    rows = [_row(point, score) for point, score in zip(plan.points, scores, strict=True)]
    return Comparison(
        scenario=scenario.name or "scenario",
        fingerprint=scenario.fingerprint(),
        flows=flow_labels(scenario),
        battery=plan.hardware.battery,
        buffer=plan.hardware.buffer,
        slots=slots,
        seeds=seeds,
        command=command,
        versions=_versions(),
        optimum=average.get("utility"),
        optimal_rates=average.get("rates"),
        battery_bounds=[
            {"battery": size, "utility": bound["utility"]}
            for size, bound in solved.items()
            if "utility" in bound
        ],
        hindsight_bound=statistics.fmean(hindsight) if len(hindsight) == seeds else None,
        notes=plan.notes
        + _notes_on_length(plan, rows, slots, average)
        + _notes_on_bounds(average, solved, by_seed),
        rows=rows,
    )


def _run_groups(executor: Executor, groups: list[list[Job]]) -> list[list[Any]]:
    jobs = [job for group in groups for job in group]
    with progress_bar("comparing", len(jobs)) as progress, warnings.catch_warnings():
        # The plan's notes already hold these.
        warnings.filterwarnings("ignore", "M?ESA at V=", HarvestWarning)
        results = iter(executor.run(jobs, progress))
    return [[next(results) for _ in group] for group in groups]


def _row(point: Point, score: dict[str, Any]) -> Row:
    return Row(
        policy=point.policy.name,
        kind=point.policy.kind,
        control=point.policy.control,
        battery=point.hardware.battery,
        buffer=point.hardware.buffer,
        on_curve=point.on_curve,
        parameters=score["parameters"],
        evaluation=Evaluation.from_dict(score["evaluation"]),
    )


def _notes_on_length(plan: Plan, rows: list[Row], slots: int, average: Solved) -> list[str]:
    values_of_V = [row.parameters["V"] for row in rows if row.kind == "esa"]
    notes = [too_short_for_esa(plan.network, values_of_V, slots)]
    if any(row.evaluation.utility > average.get("utility", math.inf) for row in rows):
        notes.append(
            "a score is above the optimum, which holds for the long run: these runs met better weather "
            "than the average, or spent their initial energy; give more --slots"
        )
    return [note for note in notes if note]


def _notes_on_bounds(average: Solved, by_battery: dict[float, Solved], by_seed: list[Solved]) -> list[str]:
    notes = []
    if "unavailable" in average:
        notes.append(f"no optimum: {average['unavailable']}")
    elif average["relaxation"]:
        notes.append(f"the optimum is only an upper bound. {average['relaxation']}")
    if missing := [battery for battery, bound in by_battery.items() if "unavailable" in bound]:
        where = f" at {', '.join(f'{size:g}' for size in missing)}" if len(missing) < len(by_battery) else ""
        reason = by_battery[missing[0]]["unavailable"]
        reason = (
            "too slow to solve here; try `harvest-gym bound`" if reason.startswith("too large") else reason
        )
        notes.append(f"no battery bound{where}: {reason}")
    if reasons := [bound["unavailable"] for bound in by_seed if "unavailable" in bound]:
        notes.append(f"no hindsight bound: {reasons[0]}")
    return notes


def _versions() -> dict[str, str]:
    own = {"harvest-gym": importlib.metadata.version("harvest-gym"), "source digest": code_digest()[:12]}
    return own | {"python": platform.python_version()} | library_versions()
