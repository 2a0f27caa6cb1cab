"""The ids of release 0.1.0 against another install: python -m benchmarks.released_ids PYTHON [ID ...]

Each install runs this file in a process of its own, so it may import only what both of them have.
"""

import contextlib
import functools
import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym

from harvest_baselines import ESA
from harvest_gym import Codec, evaluate

IDS = [
    f"HarvestNet{name}-v0" for name in ("", "-Small", "-Link", "-Mesh", "-Interference", "-Solar", "-Field")
]
WORKS = {"single": "gym.make step", "vector": "1,024 envs", "runs": "whole ESA runs, 16 seeds"}
ROUNDS = 21
# In links times slots, so that turns take alike on every id: 100,000 slots of the paper's network.
SINGLE_WORK, VECTOR_WORK, RUN_WORK = 6000, 600, 600_000


def stepping(env: Any, steps: int) -> Callable[[], None]:
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(16)]

    def work() -> None:
        for number in range(steps):
            if env.step(actions[number % len(actions)])[3] is True:  # a vector env resets itself
                env.reset()

    return work


@functools.cache
def prepared(env_id: str, work: str) -> Callable[[], object]:
    links = Codec(env_id).network.links
    if work == "single":
        return stepping(gym.make(env_id), SINGLE_WORK // links + 200)
    if work == "vector":
        return stepping(gym.make_vec(env_id, 1024), VECTOR_WORK // links + 2)
    env = gym.make(env_id, control="full")
    return functools.partial(evaluate, ESA(env), env, RUN_WORK // links, 16, threads=1)


def serve() -> None:
    """Answers each line, an id and a work, with the seconds that it took."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        work, started = prepared(*line.split()), time.perf_counter()
        work()
        print(time.perf_counter() - started, flush=True)


@contextlib.contextmanager
def timer(python: str) -> Iterator[Callable[[str, str], float]]:
    command = [python, "-I", __file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def seconds(env_id: str, work: str) -> float:
            assert process.stdout is not None
            print(env_id, work, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def main(other_python: str, *ids: str) -> None:
    if hasattr(os, "sched_setaffinity"):  # two cores of a virtual machine can differ by half
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(f"Time as a share of the other's; the median of {ROUNDS} turns.\n")
    print(f"| Id | {' | '.join(WORKS.values())} |\n{'|---' * (1 + len(WORKS))}|")
    with timer(sys.executable) as ours, timer(str(Path(other_python).absolute())) as other:
        for env_id in ids or IDS:
            turns = [[ours(env_id, work) / other(env_id, work) for _ in range(1 + ROUNDS)] for work in WORKS]
            shares = (f"{statistics.median(ratios[1:]):.2f}" for ratios in turns)
            print(f"| {env_id} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        main(*sys.argv[1:])
    else:
        serve()
