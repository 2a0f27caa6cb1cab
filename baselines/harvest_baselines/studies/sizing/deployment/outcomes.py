"""What a run says about its stores: whether they served, and if not, where and when they failed."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.studies.sizing.deployment.request import Floats, Request
from harvest_gym.readers.tables.date_spellings import SECONDS_PER_DAY
from harvest_gym.simulator.service import Service
from harvest_gym.simulator.simulation import Simulation

# A diary looks at the charge every hour, or less often in a trace of many years.
HOUR, MOST_LOOKS = 3600, 20_000
LEAST_MONTHS = 3


def serving(service: Service, delivery: float) -> NDArray[np.bool_]:
    """For each run, whether no node has been down and enough has arrived, however late."""
    return (service.worst_delivery.min(axis=1) >= delivery) & ~service.down_slots.any(axis=1)


def may_yet_serve(request: Request, service: Service, slot: int) -> NDArray[np.bool_]:
    """Part of the way through a pass, the worst share missed can be overstated: at most twofold, once the
    first window is over."""
    return serving(service, 2 * request.delivery - 1 if slot >= request.network.service_window else 0)


def outcome_of(request: Request, service: Service, capacity: Floats) -> dict[str, Any]:
    """Of one run. Nodes and flows are numbers, and times are slots."""
    network, sized = request.network, request.sized
    flow, slowest = int(service.worst_delivery.argmin()), int(service.longest_wait.argmax())
    wait = float(service.longest_wait[slowest]) * request.slot_seconds
    failure: dict[str, Any] | None = None
    if service.down_slots.any():
        node = int(np.nanargmin(service.first_down))
        failure = {"cause": "down", "node": node, "slot": int(service.first_down[node])}
    elif service.worst_delivery[flow] < request.delivery:
        slot = int(service.worst_window_start[flow])
        failure = {"cause": "missed", "node": int(network.source[flow]), "slot": slot}
    elif request.max_delay is not None and wait > request.max_delay * (1 + 1e-6):
        slot = int(service.longest_wait_slot[slowest])
        failure = {"cause": "late", "node": int(network.source[slowest]), "slot": slot}
    lowest = np.nan_to_num(service.least_energy[sized] / capacity[sized]).round(2)
    weakest = int(sized[np.lexsort((-request.load.total[sized], lowest))[0]])
    return {
        "failure": failure,
        "worst_delivery": float(service.worst_delivery[flow]),
        "longest_wait_seconds": wait,
        "weakest_node": failure["node"] if failure and failure["cause"] == "down" else weakest,
    }


class Diary:
    """The charge, the outages and the delivery of the first `runs` of a batch, through one pass."""

    def __init__(self, request: Request, simulation: Simulation, runs: int) -> None:
        self._request, self._simulation, self._runs = request, simulation, runs
        calendar, self.stops = request.calendar, list[int]()
        if not runs:
            return
        days = np.arange(len(calendar.days)) * SECONDS_PER_DAY - calendar.first_second
        day_starts = np.unique(np.ceil(days / calendar.slot_seconds).clip(0, calendar.slots - 1).astype(int))
        self._day_starts: list[int] = day_starts.tolist()
        self._periods = calendar.months()
        if len(self._periods) < LEAST_MONTHS:
            self._periods = [(calendar.date_of(slot), slot) for slot in self._day_starts]
        self._day_ends = {*self._day_starts[1:], *(slot for _, slot in self._periods[1:]), calendar.slots}
        stride = math.ceil(max(HOUR / calendar.slot_seconds, calendar.slots / MOST_LOOKS))
        self.stops = sorted({*range(stride, calendar.slots, stride), *self._day_ends})
        self._today = [self._charge()]
        self._ranges: list[tuple[Floats, Floats]] = []
        self._services = {0: simulation.service()}

    def note(self, slot: int) -> None:
        self._today.append(self._charge())
        if slot in self._day_ends:
            self._ranges.append((np.min(self._today, axis=0), np.max(self._today, axis=0)))
            self._services[slot], self._today = self._simulation.service(), []

    def of_run(self, run: int, node: int) -> dict[str, Any]:
        """`node`'s range of joules by day, its days down, and the worst flow's delivery by period."""
        if run >= self._runs:
            return {}
        ends = sorted(self._services)
        down = np.diff([self._services[slot].down_slots[run, node] for slot in ends])
        bounds = [self._services[slot] for slot in (*(slot for _, slot in self._periods), ends[-1])]
        return {
            "charge": [
                [_short(part[run, node] * self._request.joules) for part in day] for day in self._ranges
            ],
            "down_days": np.array(ends[:-1])[down > 0].tolist(),
            "down_slots": float(down.sum()),
            "periods": [
                [name, _delivery(first, last, run)]
                for (name, _), (first, last) in zip(self._periods, itertools.pairwise(bounds), strict=True)
            ],
        }

    def _charge(self) -> Floats:
        energy = self._simulation.world.energy
        return energy.transpose(0, 2, 1).reshape(-1, energy.shape[1])[: self._runs].copy()


def _delivery(first: Service, last: Service, run: int) -> float:
    offered, missed = last.offered[run] - first.offered[run], last.missed[run] - first.missed[run]
    return round(float(np.clip(1 - (missed / offered.clip(min=1e-300)).max(), 0, 1)), 6)


def _short(value: float) -> float:
    return float(f"{value:.4g}")
