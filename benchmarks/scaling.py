"""How time and memory grow with the network and with the length of a run."""

import functools
from collections.abc import Callable, Iterator

import gymnasium as gym

from benchmarks.measuring import Finding, median_seconds, peak_megabytes
from benchmarks.throughput import OURS, RUN_SEEDS, RUN_SLOTS, random_steps
from harvest_baselines import ESA
from harvest_gym import Codec, evaluate
from harvest_gym.evaluation.whole_runs import RunGroup
from harvest_gym.scenario import random_geometric

SIZES, FLOWS = (100, 1000, 10_000), 4
NODE_SLOTS = 2_000_000

SCORE_ESA = """
import gymnasium as gym, harvest_gym
from harvest_baselines import ESA
from harvest_gym.scenario import random_geometric
env = gym.make("HarvestNet-v0", {options})
env.reset(seed=0)
env.step(env.action_space.sample())
harvest_gym.evaluate(ESA(env), env, slots={slots}, seeds={seeds})
"""


def findings() -> Iterator[Finding]:
    codecs = [Codec(random_geometric(nodes, flows=FLOWS)) for nodes in SIZES]
    slots = [NODE_SLOTS // nodes for nodes in SIZES]
    pairs = list(zip(codecs, slots, strict=True))
    works: dict[str, list[Callable[[], object]]] = {
        "env": [random_steps(gym.make(OURS, scenario=codec.scenario), count) for codec, count in pairs],
        "ESA": [functools.partial(RunGroup(ESA(codec), codec, [0]).advance, count) for codec, count in pairs],
    }
    for name, work in works.items():
        timed = zip(median_seconds(*work, rounds=5), pairs, strict=True)
        costs = [1e9 * seconds / (count * codec.network.links) for seconds, (codec, count) in timed]
        detail = ", ".join(f"{cost:.0f}" for cost in costs) + " ns per link and slot"
        yield Finding(
            f"{name}, 100 to 10,000 nodes", detail, max(costs) / min(costs), "slowest / fastest", most=2
        )

    largest = f"scenario=random_geometric({SIZES[-1]}, flows={FLOWS})"
    memory = _warm_peak(SCORE_ESA.format(options=largest, slots=100, seeds=RUN_SEEDS))
    yield Finding("memory, 10,000 nodes", "an env, then ESA on 20 seeds", memory, "MB", most=1000)

    lengths, codec = (RUN_SLOTS, 10 * RUN_SLOTS), Codec(OURS)
    runs = [functools.partial(evaluate, ESA(codec), codec, length, RUN_SEEDS) for length in lengths]
    short, long = median_seconds(*runs, rounds=5)
    yield Finding(
        "ten times the slots", f"{short:.2f} s, then {long:.2f} s", long / short, "times the time", 8, 12
    )
    short, long = (
        _warm_peak(SCORE_ESA.format(options="", slots=length, seeds=RUN_SEEDS)) for length in lengths
    )
    yield Finding(
        "ten times the slots",
        f"{short:.0f} MB, then {long:.0f} MB",
        long / short,
        "times the memory",
        most=1.02,
    )


def _warm_peak(code: str) -> float:
    """The second of two runs, since the first may have had to compile."""
    peak_megabytes(code)
    return peak_megabytes(code)
