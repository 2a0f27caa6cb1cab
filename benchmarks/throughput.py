"""Steps per second of one env and of whole runs, against CartPole."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

from benchmarks.measuring import ROUNDS, Finding, median_seconds
from harvest_baselines import ESA
from harvest_gym import evaluate
from harvest_gym.registration import BENCHMARK_IDS

OURS, PEER = "HarvestNet-v0", "CartPole-v1"
SINGLE_STEPS = 20_000
RUN_SLOTS, RUN_SEEDS = 100_000, 20


def random_steps(env: gym.Env[Any, Any], steps: int) -> Callable[[], None]:
    """Actions are drawn beforehand, so that only the env is timed, with the resets that it asks for."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def paper_network(rounds: int = ROUNDS) -> Iterator[Finding]:
    env = gym.make(OURS, control="full")
    ours, peer, runs = median_seconds(
        random_steps(gym.make(OURS), SINGLE_STEPS),
        random_steps(gym.make(PEER), SINGLE_STEPS),
        lambda: evaluate(ESA(env), env, RUN_SLOTS, RUN_SEEDS),
        rounds=rounds,
    )
    peer_rate, run_rate = SINGLE_STEPS / peer, RUN_SLOTS * RUN_SEEDS / runs
    detail = f"{SINGLE_STEPS / ours:,.0f} against {peer_rate:,.0f} steps/s"
    yield Finding("gym.make step", detail, peer / ours, "times CartPole", least=2)
    detail = f"{run_rate / 1e6:.1f}M slots/s"
    yield Finding("whole ESA runs, 20 seeds", detail, run_rate / peer_rate, "times CartPole", least=70)


def findings() -> Iterator[Finding]:
    yield from paper_network()
    works = [random_steps(gym.make(env_id), SINGLE_STEPS) for env_id in (PEER, *BENCHMARK_IDS)]
    peer, *ours = median_seconds(*works, rounds=9)
    ratios = {env_id.split("-")[1]: peer / own for env_id, own in zip(BENCHMARK_IDS, ours, strict=True)}
    detail = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
    yield Finding("gym.make step, slowest benchmark id", detail, min(ratios.values()), "times CartPole", 1.5)
