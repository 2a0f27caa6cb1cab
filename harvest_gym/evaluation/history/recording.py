"""Recording the run that `evaluate` makes, or a loop of the user's own."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, SupportsFloat

import gymnasium as gym
import numpy as np

from harvest_gym.envs.single import HarvestEnv
from harvest_gym.errors import InputError, require_count
from harvest_gym.evaluation.contestants.contestant import Contestant
from harvest_gym.evaluation.history import formats
from harvest_gym.evaluation.history.columns import Columns
from harvest_gym.evaluation.history.tape import CompiledRecorder, note_of
from harvest_gym.evaluation.plain_loop import PlainLoop
from harvest_gym.evaluation.settings.setting import Setting
from harvest_gym.registration import EPISODE_SLOTS
from harvest_gym.simulator.codec import Floats
from harvest_gym.support import limits

if TYPE_CHECKING:
    import pandas as pd

MAX_HISTORY_CELLS = 500_000_000
# A run is recorded in pieces small enough to stay in the processor's cache.
CELLS_PER_PIECE = 2**15

Progress = Callable[[float], None] | None


def record_history(
    policy: Any,
    env: Any,
    slots: int = EPISODE_SLOTS,
    seed: int = 0,
    *,
    every: int = 1,
    progress: Progress = None,
) -> "pd.DataFrame":
    """The run that `evaluate` makes on `seed`, a row per slot. The arguments are those of `evaluate`.

    It holds up to 500 million cells. Names in the headers are escaped, so that a spreadsheet reads none as a
    formula. The columns are:

    - `slot`, from 0, and the `reward` and info of its step.
    - As the slot began: `queue[NODE]`, or `queue[NODE->DESTINATION]` with several commodities;
      `energy[NODE]`, `harvest[NODE]` and `channel[FROM->TO]`; `down[NODE]` with idle energy, and
      `channel_age[FROM->TO]` with hidden channels.
    - In the slot: `power[FROM->TO]` and `carried[FROM->TO]`; `admitted[SOURCE->DESTINATION]` and the same
      for `delivered` and, with arrivals, `offered` and `missed`.

    Args:
        every: slots per row. A row has the first `slot` and the last `utility`, the means of `backlog`,
            `power` and what stands as a slot begins, and the sums of the rest.
    """
    slots, every = require_count("slots", slots), require_count("every", every)
    with _recording(policy, env, slots, seed, every, progress) as (columns, pieces):
        shape = (-(-slots // every), len(columns.names))
        limits.require_at_most(
            "cells in the history (record fewer slots, or use `every` or save_history)",
            shape[0] * shape[1],
            MAX_HISTORY_CELLS,
        )
        table, filled = np.empty(shape), 0
        for piece in pieces:
            table[filled : filled + len(piece)] = piece
            filled += len(piece)
    return columns.frame(table)


def save_history(
    policy: Any,
    env: Any,
    path: str | os.PathLike[str],
    slots: int = EPISODE_SLOTS,
    seed: int = 0,
    *,
    every: int = 1,
    progress: Progress = None,
) -> Path:
    """Write what `record_history` returns to a file, in memory that does not grow with the run.

    A `.parquet` file is Parquet. Any other is CSV, compressed if it ends in `.gz`, `.bz2`, `.xz` or `.zip`.
    """
    slots, every, path = require_count("slots", slots), require_count("every", every), Path(path)
    formats.require_writable(path)
    with _recording(policy, env, slots, seed, every, progress) as (columns, pieces):
        formats.write(path, columns.names, pieces)
    return path


class RecordHistory(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Records a loop of your own. `history` has the columns of `record_history`, after an `episode`."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        core = getattr(env, "unwrapped", None)
        if not isinstance(core, HarvestEnv):
            raise InputError(f"a history is recorded from a single harvest-gym env, not {env!r}")
        gym.Wrapper.__init__(self, env)
        self._core, self._columns, self._rows = core, Columns(core.engine), list[Floats]()
        self._take_note()

    @property
    def history(self) -> "pd.DataFrame":
        frame = self._columns.frame(np.reshape(self._rows, (-1, len(self._columns.names))))
        frame.insert(0, "episode", (frame["slot"] == 0).cumsum() - 1)
        return frame

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        outcome = self.env.reset(seed=seed, options=options)
        self._take_note()
        return outcome

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        outcome, slot, before = self.env.step(action), self._slot, self._note
        self._take_note()
        if self._slot != slot + 1:
            raise InputError("a wrapper reset the env or skipped slots; put RecordHistory inside it")
        self._note[0] = float(outcome[1])
        self._rows.append(self._columns.rows(slot, before, self._note[None])[0])
        return outcome

    def _take_note(self) -> None:
        engine = self._core.engine
        self._slot, self._note = int(engine.simulation.total("slots")[0]), note_of(engine)


@contextlib.contextmanager
def _recording(
    policy: Any, env: Any, slots: int, seed: int, every: int, progress: Progress
) -> Iterator[tuple[Columns, Iterator[Floats]]]:
    """The columns, and the rows piece by piece as the run goes on."""
    seed, contestant = require_count("seed", seed, least=0), Contestant(policy, setting := Setting(env))
    is_compiled = contestant.runs_compiled and not setting.has_own_reward
    with contextlib.ExitStack() as stack:
        if is_compiled:
            (core := setting.new_env()).reset(seed=seed)
        else:
            loop = PlainLoop(contestant)
            core, rewards = loop.stage.core, stack.enter_context(loop.playing(seed, slots))
        engine, columns = core.engine, Columns(core.engine)
        most = min(max(CELLS_PER_PIECE // len(columns.names), 1), slots)

        def stepped(count: int) -> Floats:
            notes = np.empty((count, len(columns.names) - 1))
            for note, reward in zip(notes, itertools.islice(rewards, count), strict=True):
                note[...], note[0] = note_of(engine), reward
            return notes

        def pieces(before: Floats, record: Callable[[int], Floats]) -> Iterator[Floats]:
            for first in range(0, slots, most):
                notes = record(min(most, slots - first))
                yield columns.rows(first, before, notes)
                before = notes[-1].copy()
                if progress is not None:
                    progress(len(notes))

        record = CompiledRecorder(contestant.policy, engine, seed, most) if is_compiled else stepped
        rows = pieces(note_of(engine), record)
        yield columns, rows if every == 1 else columns.merged(rows, every)
