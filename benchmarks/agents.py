"""Whole runs of each kind of agent, as a share of ESA's speed."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.measuring import Finding, median_seconds
from harvest_baselines import ESA, Learned, Universal, load_agent
from harvest_gym import Codec, evaluate

SLOTS, SEEDS = 50_000, 32
SAMPLES = Path(__file__).parents[1] / "tests" / "fixtures"
DIRECT, CORRECTION = (load_agent(SAMPLES / f"agent-v1-{kind}.json") for kind in ("direct", "correction"))
WORKS: list[tuple[Callable[[Codec], Any], str, str, float | None]] = [
    (DIRECT.policy, "HarvestNet-v0", "a direct agent", 1 / 6),
    (CORRECTION.policy, "HarvestNet-Mesh-v0", "a correction to `tuned`", None),
    (Learned, "HarvestNet-v0", "`learned`, a lookahead agent", None),
    (Universal, "HarvestNet-v0", "`universal`", 1 / 3),
]


def findings() -> Iterator[Finding]:
    for make, env_id, name, least in WORKS:
        policies = make(Codec(env_id)), ESA(Codec(env_id, "full"))
        runs = [functools.partial(evaluate, policy, policy.codec, SLOTS, SEEDS) for policy in policies]
        ours, esa = median_seconds(*runs, rounds=7)
        millions = SLOTS * SEEDS / 1e6
        detail = f"{millions / ours:.1f}M against {millions / esa:.1f}M slots/s on {env_id}"
        yield Finding(f"whole runs of {name}, {SEEDS} seeds", detail, esa / ours, "of ESA's speed", least)
