"""The benchmark's fixed terms: its budget, its seeds, and where each task is trained and scored."""

import functools
import hashlib
import json
from collections.abc import Iterable

from harvest_gym.errors import InputError, suggestion
from harvest_gym.evaluation import FIRST_PRIVATE_SEED
from harvest_gym.registration import BENCHMARK_IDS
from harvest_gym.scenario import Scenario, load_scenario
from harvest_gym.scenario.fields import Table
from harvest_gym.scenario.files import BUILTIN_FOLDER, read_toml
from harvest_gym.support.meter import Terms

# Apart from the seeds of `evaluate`, of tuning, of validation and of `harvest-gym train`.
FIRST_SCORING_SEED = FIRST_PRIVATE_SEED + 2**56
SCORING_SITES = {"HarvestNet-Winter-v0": "sand-point"}


class Effort(Table):
    """How much an entry is trained and scored on each task."""

    steps: int  # the budget of one training
    seeds: int  # trainings
    episodes: int  # scored after each training


PROTOCOL = Effort(steps=1_000_000, seeds=5, episodes=16)
QUICK = Effort(steps=10_000, seeds=2, episodes=4)


def short_name(task: str) -> str:
    """Tight, for HarvestNet-Tight-v0."""
    return task.removeprefix("HarvestNet-").removesuffix("-v0")


def task_named(name: str) -> str | None:
    """The task with this id or short name, in any case."""
    return next(
        (task for task in BENCHMARK_IDS if name.lower() in (task.lower(), short_name(task).lower())), None
    )


def chosen_tasks(names: str | Iterable[str] | None) -> list[str]:
    """In the benchmark's order; all of them for None."""
    listed = list(BENCHMARK_IDS) if names is None else [names] if isinstance(names, str) else list(names)
    known = [short_name(task) for task in BENCHMARK_IDS]
    for name in listed or [""]:
        if task_named(str(name)) is None:
            hint = suggestion(short_name(str(name)), known)
            raise InputError(f"the benchmark's tasks are {', '.join(known)}, not {name!r}{hint}")
    return [task for task in BENCHMARK_IDS if task in map(task_named, listed)]


@functools.cache
def training_scenario(task: str) -> Scenario:
    return load_scenario(task)


@functools.cache
def scoring_scenario(task: str) -> Scenario:
    return training_scenario(task).with_weather(site=SCORING_SITES.get(task))


def scoring_seeds(seed: int, episodes: int) -> range:
    """Each training seed is scored on weather of its own, the same for every entry."""
    first = FIRST_SCORING_SEED + seed * PROTOCOL.episodes
    return range(first, first + episodes)


def training_terms(task: str, seed: int, steps: int) -> Terms:
    salt = int.from_bytes(hashlib.sha256(f"{task} {seed}".encode()).digest()[:8])
    return Terms(budget=steps, salt=salt, closed_site=SCORING_SITES.get(task))


@functools.cache
def task_digest(task: str) -> str:
    """Tells results of this task from those of any other that had its name."""
    parts = [read_toml(BUILTIN_FOLDER / f"{task}.toml"), SCORING_SITES.get(task), BENCHMARK_IDS[task]]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
