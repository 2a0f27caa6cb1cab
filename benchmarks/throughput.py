"""Steps per second on the paper's network, against CartPole."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

from benchmarks.measuring import Finding, median_seconds
from harvest_baselines import ESA
from harvest_gym import evaluate

OURS, PEER = "HarvestNet-v0", "CartPole-v1"
SINGLE_STEPS, VECTOR_STEPS, VECTOR_ENVS = 20_000, 2001, 1024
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


def random_vector_steps(env_id: str) -> Callable[[], None]:
    """Long enough to take in one of our autoresets."""
    envs = gym.make_vec(env_id, VECTOR_ENVS, vectorization_mode="vector_entry_point")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(16)]

    def work() -> None:
        for step in range(VECTOR_STEPS):
            envs.step(actions[step % len(actions)])

    return work


def findings() -> Iterator[Finding]:
    env = gym.make(OURS, control="full")
    ours, peer, runs = median_seconds(
        random_steps(gym.make(OURS), SINGLE_STEPS),
        random_steps(gym.make(PEER), SINGLE_STEPS),
        lambda: evaluate(ESA(env), env, RUN_SLOTS, RUN_SEEDS),
    )
    peer_rate, run_rate = SINGLE_STEPS / peer, RUN_SLOTS * RUN_SEEDS / runs
    detail = f"{SINGLE_STEPS / ours:,.0f} against {peer_rate:,.0f} steps/s"
    yield Finding("gym.make step", detail, peer / ours, "times CartPole", least=1.5)
    yield Finding(
        "whole ESA runs, 20 seeds",
        f"{run_rate / 1e6:.1f}M slots/s",
        run_rate / peer_rate,
        "times CartPole",
        least=70,
    )

    ours, peer = median_seconds(random_vector_steps(OURS), random_vector_steps(PEER))
    millions = VECTOR_STEPS * VECTOR_ENVS / 1e6
    detail = f"{millions / ours:.1f}M against {millions / peer:.1f}M steps/s"
    yield Finding("native vector env, 1,024 envs", detail, peer / ours, "times CartPole's", least=2)
