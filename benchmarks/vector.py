"""The native vector env against batches of CartPole, and on two threads."""

import importlib.util
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import gymnasium as gym
import numpy as np

from benchmarks.measuring import Finding, median_seconds
from benchmarks.throughput import OURS, PEER

ENVS, MANY_ENVS = 1024, 16_384
STEPS = 2001  # enough to take in one of our autoresets
FEWER_STEPS = 200
# The controls for two threads take about as long as a step of MANY_ENVS.
CACHED_NUMBERS, UNCACHED_NUMBERS = 60_000, 2_000_000
Work = Callable[[], None]


def stepping(step: Callable[[Any], Any], actions: list[Any], steps: int = STEPS) -> Work:
    def work() -> None:
        for number in range(steps):
            step(actions[number % len(actions)])

    return work


def gymnasium_steps(env_id: str, count: int = ENVS, steps: int = STEPS, **options: Any) -> Work:
    envs = gym.make_vec(env_id, count, vectorization_mode="vector_entry_point", **options)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    return stepping(envs.step, [envs.action_space.sample() for _ in range(16)], steps)


def pushes() -> list[Any]:
    return list(np.random.default_rng(0).integers(2, size=(16, ENVS), dtype=np.int32))


def envpool_steps() -> Work:
    envs = importlib.import_module("envpool").make_gymnasium(PEER, num_envs=ENVS, num_threads=1)
    envs.reset()
    return stepping(envs.step, pushes())


def gymnax_steps() -> Work:
    """One jitted step per call, which splits its own keys and is waited for."""
    jax = importlib.import_module("jax")
    env, parameters = importlib.import_module("gymnax").make(PEER)

    @jax.jit
    def advance(key: Any, state: Any, actions: Any) -> Any:
        keys = jax.random.split(key, ENVS + 1)
        outcome = jax.vmap(env.step, in_axes=(0, 0, 0, None))(keys[1:], state, actions, parameters)
        return keys[0], outcome

    key = jax.random.key(0)
    _, state = jax.vmap(env.reset, in_axes=(0, None))(jax.random.split(key, ENVS), parameters)

    def step(actions: Any) -> None:
        nonlocal key, state
        key, (observations, state, *_) = advance(key, state, actions)
        observations.block_until_ready()

    return stepping(step, [jax.numpy.asarray(actions) for actions in pushes()])


def against(peer: str, work: Work, least: float | None = None, rounds: int = 15) -> Finding:
    ours, theirs = median_seconds(gymnasium_steps(OURS), work, rounds=rounds)
    millions = STEPS * ENVS / 1e6
    detail = f"{millions / ours:.1f}M against {millions / theirs:.1f}M steps/s"
    return Finding(
        f"native vector env, {ENVS:,} envs", detail, theirs / ours, f"times {peer} CartPole", least
    )


def halves(function: Callable[..., Any], size: int, pool: ThreadPoolExecutor) -> list[Work]:
    """A control: NumPy's `function` on two arrays, on one thread; and with one handed to another."""
    first, second = np.ones((2, size))

    def in_turn(_: Any) -> None:
        function(second, out=second)
        function(first, out=first)

    def at_once(_: Any) -> None:
        other = pool.submit(function, second, out=second)
        function(first, out=first)
        other.result()

    return [stepping(step, [None], FEWER_STEPS) for step in (in_turn, at_once)]


def on_two_threads() -> Finding:
    with ThreadPoolExecutor(1) as pool:
        works = [gymnasium_steps(OURS, MANY_ENVS, FEWER_STEPS, threads=count) for count in (1, 2)]
        works += halves(np.cos, CACHED_NUMBERS, pool) + halves(np.negative, UNCACHED_NUMBERS, pool)
        one, two, *controls = median_seconds(*works, rounds=9)
    millions = FEWER_STEPS * MANY_ENVS / 1e6
    detail = (
        f"{millions / two:.1f}M against {millions / one:.1f}M steps/s; NumPy gains "
        f"{controls[0] / controls[1]:.2f} on arithmetic and {controls[2] / controls[3]:.2f} on memory"
    )
    return Finding(f"`threads=2`, {MANY_ENVS:,} envs", detail, one / two, "times one thread", least=1.6)


def findings() -> Iterator[Finding]:
    yield against("Gymnasium's", gymnasium_steps(PEER), least=2)
    yield on_two_threads()
    for package, peer, steps in (
        ("gymnax", "gymnax's", gymnax_steps),
        ("envpool", "EnvPool's", envpool_steps),
    ):
        if importlib.util.find_spec(package):
            yield against(peer, steps(), rounds=3)
