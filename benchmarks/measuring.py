"""Timing two things side by side, and judging the result against a target."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ROUNDS = 15


class Finding(NamedTuple):
    work: str
    detail: str
    value: float
    unit: str
    least: float | None = None
    most: float | None = None

    @property
    def target(self) -> str:
        bounds = (("at least", self.least), ("at most", self.most))
        return ", ".join(f"{word} {bound:.3g}" for word, bound in bounds if bound is not None)

    @property
    def met(self) -> bool:
        return (self.least is None or self.value >= self.least) and (
            self.most is None or self.value <= self.most
        )


def median_seconds(*works: Callable[[], object], rounds: int = ROUNDS) -> list[float]:
    """Each work's median time. They take turns after a warm-up, so that a busy spell slows all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, taken in zip(works, times, strict=True):
            started = time.perf_counter()
            work()
            taken.append(time.perf_counter() - started)
    return [statistics.median(taken[1:]) for taken in times]


def command_of(python: str) -> list[str]:
    """`harvest-gym` as that interpreter has it installed, whatever PYTHONPATH says."""
    return [str(Path(python).absolute()), "-I", "-m", "harvest_gym"]


def in_new_process(code: str, **variables: str) -> str:
    command, settings = [sys.executable, "-c", code], os.environ | variables
    return subprocess.run(command, env=settings, check=True, capture_output=True, text=True).stdout


def peak_megabytes(code: str) -> float:
    """The most memory that `code` holds in a process of its own (Linux)."""
    status = in_new_process(f"{code}\nprint(open('/proc/self/status').read())")
    return int(status.split("VmHWM:")[1].split()[0]) / 1024
