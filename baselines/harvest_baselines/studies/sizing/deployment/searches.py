"""The searches for the least store, for each node's own, and for the least panel.

Every size that is given as an answer has been run. A larger one may fail, as when its leak outgrows the
harvest, so nothing is concluded about sizes that were not.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from harvest_baselines.catalog import PolicySpec
from harvest_baselines.studies.searching import Search
from harvest_baselines.studies.sizing.deployment.request import Floats, Request, rounded_up
from harvest_baselines.studies.sizing.deployment.shortfall import Shortfalls
from harvest_baselines.studies.sizing.deployment.trials import TrialJob, sizes_at_once
from harvest_gym.support.limits import MAX_QUANTITY

TrialResult = dict[str, Any]
Tried = dict[float, TrialResult]  # by joules, or by the factor on the panel

# A search ends when a size fails that is this close below one that passes.
CLOSE, CLOSE_FOR_A_CURVE, CLOSE_FOR_A_PANEL = 1.025, 1.08, 1.05
# Sending at once needs what the hand formula says, and a little more for slots and leaks.
AROUND_A_GUESS = (0.5, 0.7, 0.85, 0.93, 0.97, 0.99, 1, 1.01, 1.02, 1.035, 1.055, 1.08, 1.15, 1.3, 1.6, 2.2)
ABOVE_THE_HAND_FORMULA, ABOVE_IT_WITH_LEAKS = 2, 4
SMALLER_SHARE, SAFE_ABOVE = 0.9, 1.2
WIDEST_PANEL_FACTOR = 1000


class StoreSearch:
    def __init__(
        self, policy: PolicySpec, request: Request, shortfalls: Shortfalls, panel: float = 1
    ) -> None:
        self.policy, self.request, self.tried = policy, request.with_panel(panel), Tried()
        self.bounds, self.by_hand = shortfalls.lower_bound(panel), shortfalls.hand_formula(panel)
        network, load, joules = request.network, request.load.total, request.joules
        # No store needs to hold more than a whole pass uses.
        self._top = min(2 * load.max() * request.calendar.slots, MAX_QUANTITY / 2) * joules
        self._floors = np.maximum(network.costs.restart * joules, 1e-3 * load.max() * joules)
        self._bottom = min(max(self.bounds.max(), self._floors.max()), self._top)
        self._width = sizes_at_once(policy)

    def least(self, guess: float | None = None, close: float = CLOSE) -> Search[float | None]:
        """The least size for all nodes that passes, in joules."""
        margin = ABOVE_IT_WITH_LEAKS if self.request.network.stores.leak else ABOVE_THE_HAND_FORMULA
        usual = min(max(margin * self.by_hand.max(), 4 * self._bottom), self._top)
        guess = guess or (self.by_hand.max() if self.policy.kind == "forward" else None)
        if guess and self._bottom <= guess < self._top and self._width >= len(AROUND_A_GUESS):
            yield from self._try(max(guess * factor, self._bottom) for factor in AROUND_A_GUESS)
        else:
            yield from self._try(np.geomspace(self._bottom, usual, self._width))
        if least_safe(self.tried) is None and max(self.tried) < self._top:
            yield from self._try(np.geomspace(max(self.tried), self._top, max(self._width, 8) + 1)[1:])
        while (passed := least_safe(self.tried)) is not None:
            failed = max((size for size in self.tried if size < passed), default=self._bottom)
            between = np.geomspace(failed, passed, self._width + 2)[1:-1]
            if passed <= close * failed or not (yield from self._try(between)):
                return passed
        return None

    def examine(self, size: float) -> Search[dict[str, Any]]:
        """Follow the answer and a smaller size day by day, and look for a smaller store for each node."""
        shares, count = self._proportions(size), max(self._width - 2, 3)
        spread = size / shares[self.request.sized].min()
        # Mostly small steps, since the proportions are usually near enough.
        factors = max(spread, 1.1) ** (np.arange(count) / count) ** 3
        rows = [self._for_all(size), self._for_all(rounded_up(max(SMALLER_SHARE * size, self._floors.max())))]
        rows += [tuple(min(rounded_up(share * factor), size) for share in shares) for factor in factors]
        rows = rows[:2] + list(dict.fromkeys(rows[2:]))
        outcomes = (yield TrialJob(self.policy, self.request, tuple(rows), diaries=2))["outcomes"]
        passing = (row for row, outcome in zip(rows[2:], outcomes[2:], strict=True) if not outcome["failure"])
        followed = {name: (rows[row][0], outcomes[row]) for row, name in enumerate(("answer", "smaller"))}
        return followed | {"by_node": next(passing, rows[0])}

    def explain(self) -> Search[tuple[float, TrialResult]]:
        """Where no size passes: the size whose failure says most, followed day by day."""
        size = max(self.tried)
        # A store that drains for years, or leaks more than any harvest, fails on no particular day.
        if self.tried[size]["failure"]["cause"] not in ("missed", "late", "unfit"):
            dated = [
                size for size, one in self.tried.items() if one["failure"]["cause"] in ("missed", "late")
            ]
            size = max(dated, default=self.request.own_store)
        result = yield TrialJob(self.policy, self.request, (self._for_all(size),), diaries=1)
        return size, result["outcomes"][0]

    def _try(self, sizes: Iterable[float]) -> Search[bool]:
        """Whether any of them was new."""
        new = sorted({rounded_up(size) for size in sizes} - self.tried.keys())
        if new:
            result = yield TrialJob(self.policy, self.request, tuple(map(self._for_all, new)))
            self.tried |= dict(zip(new, result["outcomes"], strict=True))
        return bool(new)

    def _for_all(self, size: float) -> tuple[float, ...]:
        return (float(size),) * self.request.network.nodes

    def _proportions(self, size: float) -> Floats:
        """Each node lies as far between its bound and its hand formula as the answer does between theirs."""
        load, sized = self.request.load.total, self.request.sized
        if np.isfinite(self.by_hand).all() and self.by_hand.max() > self.bounds.max():
            part = np.clip((size - self.bounds.max()) / (self.by_hand.max() - self.bounds.max()), 0, 1)
            need = self.bounds + part * (self.by_hand - self.bounds)
        else:
            need = load
        return np.maximum(need * size / need[sized].max(), self._floors)


def least_safe(tried: Tried) -> float | None:
    """A size that passes just below one that fails is luck, and is given only if there is no other."""
    failed = [size for size, outcome in tried.items() if outcome["failure"]]
    passed = sorted(tried.keys() - failed)
    safe = (size for size in passed if not any(size < other <= SAFE_ABOVE * size for other in failed))
    return next(safe, passed[0] if passed else None)


def least_panel(policy: PolicySpec, request: Request, shortfalls: Shortfalls, store: float) -> Search[Tried]:
    """Bisect the factor on the panel, upwards from the one below which no policy can live on `store`."""
    tried, stores = Tried(), ((store,) * request.network.nodes,)
    area = request.panel_area or 1

    def passes(factor: float) -> Search[bool]:
        tried[factor] = (yield TrialJob(policy, request.with_panel(factor), stores))["outcomes"][0]
        return not tried[factor]["failure"]

    failed = panel_bound(shortfalls, store)
    if math.isinf(failed):
        return tried
    passed = rounded_up(max(failed, 1) * area) / area
    while not (yield from passes(passed)):
        if passed >= WIDEST_PANEL_FACTOR:
            return tried
        failed, passed = passed, rounded_up(min(passed * 6, WIDEST_PANEL_FACTOR) * area) / area
    while passed > CLOSE_FOR_A_PANEL * failed:
        middle = rounded_up(math.sqrt(failed * passed) * area) / area
        failed, passed = (failed, middle) if (yield from passes(middle)) else (middle, passed)
    return tried


def panel_bound(shortfalls: Shortfalls, store: float) -> float:
    """The factor on the panel below which the lower bound exceeds `store`; infinite if it always does."""
    low, high = 1 / WIDEST_PANEL_FACTOR, float(WIDEST_PANEL_FACTOR)
    if shortfalls.lower_bound(high).max() > store:
        return math.inf
    while high > 1.005 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if shortfalls.lower_bound(middle).max() > store else (low, middle)
    return low
