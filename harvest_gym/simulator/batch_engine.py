"""An engine for large batches, which copies no result and can share its blocks out among threads."""

import dataclasses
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
HEAD_START = 0.2
SINGLE = np.dtype(np.float32)
NO_ACTIONS, NO_OBSERVATIONS = np.empty(0, SINGLE), np.empty((0, 0), SINGLE)

Share = Callable[..., bool]


class BatchEngine(Engine):
    """After each step or restart, `observations` and `report` are new arrays that the caller may keep."""

    def __init__(self, size: int, scenario: ScenarioSource, threads: int = 1, **options: Any) -> None:
        super().__init__(size, scenario, **options)
        self._threads = min(require_count("threads", threads), self._shape.blocks)
        self._pool: tuple[int, ThreadPoolExecutor] | None = None
        self._fills_blocks, self._backwards = size == self._shape.padded_size, False
        self._observation_shape = self._stepper.observations.reshape(self.codec.observation_size, -1).shape
        self._report_shape = self._stepper.report.reshape(len(self.report), -1).shape
        self._envs = np.s_[:, :size]

    def __getstate__(self) -> dict[str, Any]:
        self._take_back_report()
        state = {name: value for name, value in super().__getstate__().items() if name != "_shares"}
        return state | {"_pool": None}

    def restart(self, *arguments: Any, **keywords: Any) -> None:
        self._take_back_report()
        self._attach()
        super().restart(*arguments, **keywords)
        if self._threads > 1:
            reach_all(self.simulation.world.routes)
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
        if self._fills_blocks and box.dtype == SINGLE and box.flags.c_contiguous:
            singles = box.ravel()
        else:
            singles, self._actions[...] = NO_ACTIONS, box
        # If the caller has let go of the last observations too, their memory is still in the cache.
        self.observations = NO_OBSERVATIONS
        observations, report = np.empty(self._observation_shape, SINGLE), np.empty(self._report_shape)
        # So are the blocks that the last step ended with, which makes them the best to begin with.
        self._backwards = not self._backwards
        shares = self._shares[self._backwards]
        play = shares[0] if self._threads == 1 else functools.partial(self._play_on_threads, shares)
        if not play(singles, observations.ravel(), report.ravel()):
            return False
        self.observations, self.report = observations[self._envs].T, report[self._envs]
        return True

    def _play_on_threads(self, shares: list[Share], *arrays: NDArray[Any]) -> bool:
        own, *others = shares
        handed_out = [self._helpers().submit(share, *arrays) for share in others]
        try:
            return own(*arrays)
        finally:
            for share, promise in zip(others, handed_out, strict=True):
                if promise.cancel():  # its thread has still not woken up
                    share(*arrays)
                else:
                    promise.result()

    @functools.cached_property
    def _shares(self) -> tuple[list[Share], list[Share]]:
        """For each thread, the function that steps its blocks forwards; and backwards."""
        parts = (np.arange(1, self._threads + 1) + HEAD_START) / (self._threads + HEAD_START)
        ends = [0, *np.round(parts * self._shape.blocks).astype(int).tolist()]
        forwards: list[Share] = []
        backwards: list[Share] = []
        for first, end in itertools.pairwise(ends):
            stepper = self._stepper
            if first:
                stepper = dataclasses.replace(for_another_thread(stepper), actions=stepper.actions)
            step_blocks = stepping.step_blocks.bind(stepper)
            forwards.append(functools.partial(step_blocks, first, end, 1))
            backwards.append(functools.partial(step_blocks, end - 1, first - 1, -1))
        return forwards, backwards

    def _helpers(self) -> ThreadPoolExecutor:
        # A forked process has the pool, but none of its threads.
        if self._pool is None or self._pool[0] != os.getpid():
            self._pool = os.getpid(), ThreadPoolExecutor(self._threads - 1)
        return self._pool[1]
