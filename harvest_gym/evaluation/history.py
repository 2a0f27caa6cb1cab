"""Per-slot records of a run, as DataFrames."""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, SupportsFloat

import gymnasium as gym
import numpy as np

from harvest_gym.envs.single import HarvestEnv
from harvest_gym.errors import InputError, require_count
from harvest_gym.evaluation.plain_loop import loop_for
from harvest_gym.registration import EPISODE_SLOTS
from harvest_gym.simulator.codec import Codec, Floats
from harvest_gym.simulator.engine import INFO_KEYS
from harvest_gym.support import limits
from harvest_gym.support.terminal import printable

if TYPE_CHECKING:
    import pandas as pd

MAX_HISTORY_CELLS = 500_000_000


def record_history(
    policy: Any,
    env: Any,
    slots: int = EPISODE_SLOTS,
    seed: int = 0,
    *,
    progress: Callable[[float], None] | None = None,
) -> "pd.DataFrame":
    """The run that `evaluate` makes on `seed`, one row per slot. The arguments are those of `evaluate`.

    Queues, energy, harvest and channels are what the policy saw; the rest is what the slot then did.
    """
    slots = require_count("slots", slots)
    seed, loop = require_count("seed", seed, least=0), loop_for(policy, env)
    reader = _SlotReader(loop.stage.core)
    limits.require_at_most(
        "cells in the history (record fewer slots)", slots * len(reader.columns), MAX_HISTORY_CELLS
    )
    table = np.empty((slots, len(reader.columns)))
    with loop.playing(seed, slots) as rewards:
        reader.begin()
        for slot, reward in enumerate(rewards):
            table[slot] = reader.row(reward)
            if progress is not None:
                progress(1)
    return reader.frame(table)


class RecordHistory(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Records a loop of your own. `history` has the columns of `record_history`, after an `episode`."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        self._reader = _SlotReader(env)
        gym.Wrapper.__init__(self, env)
        self._rows: list[Floats] = []

    @property
    def history(self) -> "pd.DataFrame":
        frame = self._reader.frame(np.reshape(self._rows, (-1, len(self._reader.columns))))
        frame.insert(0, "episode", (frame["slot"] == 0).cumsum() - 1)
        return frame

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        outcome = self.env.reset(seed=seed, options=options)
        self._reader.begin()
        return outcome

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        outcome = self.env.step(action)
        self._rows.append(self._reader.row(float(outcome[1])))
        return outcome


class _SlotReader:
    """Turns each step of an env into a row."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        core = getattr(env, "unwrapped", None)
        if not isinstance(core, HarvestEnv):
            raise InputError(f"a history is recorded from a single harvest-gym env, not {env!r}")
        self._env, self.columns = core, _columns(core.codec)
        self.begin()

    def begin(self) -> None:
        self._state, self._flow_totals = self._env.state, self._read_flow_totals()

    def row(self, reward: float) -> Floats:
        before, totals_before = self._state, self._flow_totals
        self.begin()
        after = self._state
        if after.slot != before.slot + 1:
            raise InputError("a wrapper reset the env or skipped slots; put RecordHistory inside it")
        report = self._env.engine.report[1:, 0]
        seen = (before.queues.ravel(), before.energy, before.harvest, before.channels)
        done = (after.power, after.carried, self._flow_totals - totals_before)
        return np.concatenate([(before.slot, reward), report, *seen, *done])

    def frame(self, table: Floats) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(table, columns=self.columns, copy=False)
        for count in ("slot", "energy_limited"):
            frame[count] = frame[count].astype(np.int64)
        return frame

    def _read_flow_totals(self) -> Floats:
        ledger = self._env.ledger
        return np.concatenate([ledger.admitted, ledger.delivered])


def _columns(codec: Codec) -> list[str]:
    """No header starts with a user's name, so none can be read as a spreadsheet formula."""
    network = codec.network
    # Where the semicolon separates cells, a name could otherwise begin a cell of its own.
    nodes = [printable(name).replace(";", r"\x3b") for name in codec.scenario.nodes]

    def pairs(first: Any, second: Any) -> list[str]:
        return [f"{nodes[a]}->{nodes[b]}" for a, b in zip(first, second, strict=True)]

    links = pairs(network.sender, network.receiver)
    flows = pairs(network.source, network.destination[network.commodity])
    queues = [f"{node}->{nodes[end]}" for node in nodes for end in network.destination]
    groups = {
        "queue": queues if network.commodities > 1 else nodes,
        "energy": nodes,
        "harvest": nodes,
        "channel": links,
        "power": links,
        "carried": links,
        "admitted": flows,
        "delivered": flows,
    }
    named = [f"{quantity}[{label}]" for quantity, labels in groups.items() for label in labels]
    return ["slot", "reward", *INFO_KEYS, *_distinct(named)]


def _distinct(names: list[str]) -> list[str]:
    """Number repeats as pandas does when it reads a CSV file."""
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        numbered.append(f"{name}.{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return numbered
