"""An engine for large batches, which copies no result and can share its blocks out among threads."""

import functools
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harvest_gym.errors import require_count
from harvest_gym.scenario.files import ScenarioSource
from harvest_gym.simd.bundle import for_another_thread
from harvest_gym.simulator.engine import Engine
from harvest_gym.simulator.kernels import stepping
from harvest_gym.simulator.routes import reach_all

# The caller's thread does this much more than each other, which must first wake up.
HEAD_START = 0.1
NO_ACTIONS, NO_OBSERVATIONS = np.empty(0, np.float32), np.empty((0, 0), np.float32)


class BatchEngine(Engine):
    """After each step or restart, `observations` and `report` are new arrays that the caller may keep."""

    def __init__(self, size: int, scenario: ScenarioSource, threads: int = 1, **options: Any) -> None:
        super().__init__(size, scenario, **options)
        self._threads = min(require_count("threads", threads), self._shape.blocks)
        self._pool: tuple[int, ThreadPoolExecutor] | None = None
        if self._threads > 1:
            reach_all(self.simulation.world.routes)

    def __getstate__(self) -> dict[str, Any]:
        self._take_back_report()
        state = {name: value for name, value in super().__getstate__().items() if name != "_shares"}
        return state | {"_pool": None}

    def restart(self, *arguments: Any, **keywords: Any) -> None:
        self._take_back_report()
        self._attach()
        super().restart(*arguments, **keywords)
        self.observations, self.report = self.observations.copy("K"), self.report.copy()

    def close(self) -> None:
        """End the threads. Another step would start new ones."""
        if self._pool is not None and self._pool[0] == os.getpid():
            self._pool[1].shutdown()
        self._pool = None

    def _take_back_report(self) -> None:
        """Into the engine's own memory, which restarts and copies start from."""
        self._stepper.report.reshape(len(self.report), -1)[:, : self._shape.size] = self.report

    def _report_to_keep(self) -> NDArray[np.float64]:
        return self.report

    def _play(self, box: NDArray[Any]) -> bool:
        # If the caller has let go of the last observations too, their memory is still in the cache.
        self.observations = NO_OBSERVATIONS
        observations, report = np.empty_like(self._stepper.observations), np.empty_like(self._stepper.report)
        play = self._shares[0] if self._threads == 1 else self._play_on_threads
        if not play(box, observations, report):
            return False
        size = self._shape.size
        self.observations = observations.reshape(len(self.first_observation), -1).T[:size]
        self.report = report.reshape(len(self.report), -1)[:, :size]
        return True

    def _play_on_threads(self, box: NDArray[Any], observations: NDArray[Any], report: NDArray[Any]) -> bool:
        if not np.isfinite(box).all():  # a share could refuse only its own
            return False
        own, *others = self._shares
        running = [self._helpers().submit(share, box, observations, report) for share in others]
        try:
            played = own(box, observations, report)
        finally:
            others_played = [share.result() for share in running]
        return played and all(others_played)

    @functools.cached_property
    def _shares(self) -> list[Callable[..., bool]]:
        """For each thread, the function that steps its blocks."""
        parts = (np.arange(1, self._threads + 1) + HEAD_START) / (self._threads + HEAD_START)
        ends = [0, *np.round(parts * self._shape.blocks).astype(int).tolist()]
        return [
            self._share(for_another_thread(self._stepper) if first else self._stepper, first, end)
            for first, end in itertools.pairwise(ends)
        ]

    def _share(self, stepper: stepping.Stepper, first: int, end: int) -> Callable[..., bool]:
        shape, step_blocks = self._shape, stepping.step_blocks.bind(stepper)
        envs = slice(first * shape.lanes, min(end * shape.lanes, shape.size))
        actions = stepper.actions.reshape(shape.padded_size, -1)[envs]
        fills_blocks = shape.size == shape.padded_size

        def step(box: NDArray[Any], observations: NDArray[Any], report: NDArray[Any]) -> bool:
            if box.dtype == NO_ACTIONS.dtype and fills_blocks and box.flags.c_contiguous:
                return step_blocks(first, end, box.ravel(), observations, report)
            actions[...] = box[envs]
            return step_blocks(first, end, NO_ACTIONS, observations, report)

        return step

    def _helpers(self) -> ThreadPoolExecutor:
        # A forked process has the pool, but none of its threads.
        if self._pool is None or self._pool[0] != os.getpid():
            self._pool = os.getpid(), ThreadPoolExecutor(self._threads - 1)
        return self._pool[1]
