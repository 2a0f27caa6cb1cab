"""Trying stores: runs through the whole trace, each from the state that the trace's own end leaves."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from harvest_baselines.catalog import PolicySpec
from harvest_baselines.studies.jobs import JobOfPolicy
from harvest_baselines.studies.sizing.deployment.outcomes import Diary, may_yet_serve, outcome_of, serving
from harvest_baselines.studies.sizing.deployment.request import Floats, Request
from harvest_gym.errors import InputError
from harvest_gym.evaluation.plain_loop import loop_for
from harvest_gym.evaluation.whole_runs import RunGroup
from harvest_gym.simd.bundle import LANES_PER_BLOCK
from harvest_gym.simulator.codec import Codec
from harvest_gym.simulator.simulation import Simulation
from harvest_gym.simulator.start import Start
from harvest_gym.sweeps import Progress

# These read their store's size in each slot, so each lane of a batch can have another.
TREE_POLICIES = ("forward", "reserve", "ewma", "preact")
# A first guess at the state that the trace's end leaves comes from this much of it. The guess is checked.
WARM_UP_SHARE, LEAST_WARM_UP_SLOTS = 1 / 24, 2000
MOST_PASSES = 3
STRETCHES = 64
# A pass may end this much worse off than it began, as a share of a store, or of what a pass uses or offers.
SETTLED_STORE, SETTLED_PASS = 2e-3, 1e-4


class _Runs(NamedTuple):
    simulation: Simulation
    advance: Callable[[int], object]


Begin = Callable[[int], contextlib.AbstractContextManager[_Runs]]  # at a slot of the trace


def sizes_at_once(policy: PolicySpec) -> int:
    return LANES_PER_BLOCK if policy.kind in TREE_POLICIES else 2


@dataclasses.dataclass(frozen=True)
class TrialJob(JobOfPolicy):
    """The result has one of `outcomes` for each row of `stores`: that of its worst seed."""

    request: Request
    stores: tuple[tuple[float, ...], ...]  # joules, for each node
    diaries: int = 0  # so many rows, from the first, are also followed day by day

    def key(self) -> Any:
        request = self.request
        asked = [request.scenario.fingerprint(), request.delivery, request.max_delay, request.seeds]
        return [self.policy.key(), *asked, self.stores, self.diaries]

    def run(self, progress: Progress) -> dict[str, Any]:
        stores, seeds = np.array(self.stores), list(range(self.request.seeds))
        if self.policy.kind in TREE_POLICIES:
            runs = self._side_by_side(stores.repeat(len(seeds), axis=0), seeds * len(stores), progress)
        else:
            followed = np.arange(len(stores)) < self.diaries
            runs = [
                self._alone(*row, seed, progress)
                for row in zip(stores, followed, strict=True)
                for seed in seeds
            ]
        by_row = (runs[first : first + len(seeds)] for first in range(0, len(runs), len(seeds)))
        return {"outcomes": [_worst_of(outcomes) for outcomes in by_row]}

    def _side_by_side(self, stores: Floats, seeds: list[int], progress: Progress) -> list[dict[str, Any]]:
        request, count = self.request.on_tree, len(seeds)
        if count == 1:  # a batch of one would compile every kernel again
            stores, seeds = stores.repeat(2, axis=0), seeds * 2
        capacity = stores / request.joules
        with self.policy.built(request.with_stores(np.full(stores.shape[1], stores.max()))) as (
            policy,
            codec,
        ):

            @contextlib.contextmanager
            def begin(trace_slot: int) -> Iterator[_Runs]:
                group = RunGroup(policy, codec, seeds, Start(capacity, capacity, trace_slot))
                yield _Runs(group.simulation, group.advance)

            followed = self.diaries * request.seeds
            return _settled(request, begin, capacity, _warmed_up(request, begin), followed, progress)[:count]

    def _alone(self, stores: Floats, followed: bool, seed: int, progress: Progress) -> dict[str, Any]:
        """Any other policy is built for its hardware, and starts with a whole pass from full stores."""
        request = self.request
        with contextlib.ExitStack() as stack:
            try:
                policy, env = stack.enter_context(self.policy.built(request.with_stores(stores)))
            except InputError as error:
                if self.policy.kind == "user":
                    raise
                return {"failure": {"cause": "unfit", "reason": str(error)}}

            @contextlib.contextmanager
            def begin(_trace_slot: int) -> Iterator[_Runs]:
                if self.policy.compiled:
                    group = RunGroup(policy, Codec.of(env), [seed])
                    yield _Runs(group.simulation, group.advance)
                    return
                loop = loop_for(policy, env)
                with loop.playing(seed, request.calendar.slots) as slots:
                    yield _Runs(
                        loop.stage.core.engine.simulation, lambda count: sum(itertools.islice(slots, count))
                    )

            # Only those of playing: a search is bound to build a policy for stores that do not suit it.
            with self.keeping_warnings() as kept:
                [outcome] = _settled(
                    request, begin, stores[None] / request.joules, None, int(followed), progress
                )
            return outcome | {"warnings": kept}


def _warmed_up(request: Request, begin: Begin) -> Simulation:
    slots = request.calendar.slots
    length = min(max(math.ceil(WARM_UP_SHARE * slots), LEAST_WARM_UP_SLOTS), slots)
    with begin(slots - length) as runs:
        runs.advance(length)
        return runs.simulation


def _settled(
    request: Request,
    begin: Begin,
    capacity: Floats,
    before: Simulation | None,
    followed: int,
    progress: Progress,
) -> list[dict[str, Any]]:
    """Repeat the pass until each run fails, or ends no worse off than it began.

    A policy's memory starts empty in every pass, so it never meets weather that it has seen.
    """
    outcomes: list[Any] = [None] * len(capacity)
    for passes in range(1, MOST_PASSES + 1):
        with begin(0) as runs:
            if before is not None:
                runs.simulation.take_over(before)
            first, diary = runs.simulation.state(), Diary(request, runs.simulation, followed)
            open_runs = np.array([outcome is None for outcome in outcomes])
            _play(request, runs, diary, open_runs, progress)
        before, last, service = runs.simulation, runs.simulation.state(), runs.simulation.service()
        slots = request.calendar.slots
        slack = np.minimum(SETTLED_STORE * capacity, SETTLED_PASS * slots * request.load.total)
        drained = np.where(request.network.on_battery, first.energy - last.energy - slack, 0)
        # The readings under way at a pass's end may differ by a slot's worth.
        piled = (last.queues - first.queues).sum(axis=2) - request.load.packets * max(SETTLED_PASS * slots, 1)
        repeats = (drained <= 1e-9).all(axis=1) & (piled <= 1e-9).all(axis=1)
        for run in np.flatnonzero(open_runs).tolist():
            outcome = outcome_of(request, service.of_network(run), capacity[run])
            if not repeats[run] and serving(service, request.delivery)[run]:
                if passes < MOST_PASSES:
                    continue
                drains = drained[run].max() > 1e-9
                node = int((drained if drains else piled)[run].argmax())
                outcome["failure"] = {"cause": "drains" if drains else "piles", "node": node}
            outcome["peak_queue"] = float(before.total("peak_queue")[run])
            outcomes[run] = outcome | diary.of_run(run, outcome["weakest_node"])
        if None not in outcomes:
            break
    return outcomes


def _play(request: Request, runs: _Runs, diary: Diary, open_runs: Any, progress: Progress) -> None:
    """One pass, or as much of it as takes every run to fail."""
    slots = request.calendar.slots
    ends = diary.stops or sorted({math.ceil(slots * part / STRETCHES) for part in range(1, STRETCHES + 1)})
    for done, end in itertools.pairwise([0, *ends]):
        runs.advance(end - done)
        if diary.stops:
            diary.note(end)
        elif not (may_yet_serve(request, runs.simulation.service(), end) & open_runs).any():
            return
        if done * STRETCHES // slots < end * STRETCHES // slots:
            progress(0)


def _worst_of(outcomes: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A failed run if there is one, with the worst figures of all."""
    failed = [outcome for outcome in outcomes if outcome["failure"]]
    if any(outcome["failure"]["cause"] == "unfit" for outcome in failed):
        return failed[0]
    worst = min(failed or outcomes, key=lambda one: (one["failure"] or {}).get("cause") == "late")
    extremes = {"worst_delivery": min, "longest_wait_seconds": max, "peak_queue": max}
    return worst | {key: extreme(outcome[key] for outcome in outcomes) for key, extreme in extremes.items()}
