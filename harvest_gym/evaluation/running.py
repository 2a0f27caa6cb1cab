"""`evaluate`, and its choice of the fastest way that gives the true result."""

from collections.abc import Callable, Iterable
from typing import Any

import gymnasium as gym

from harvest_gym.errors import InputError, require_count
from harvest_gym.evaluation.compatibility import active_wrappers, require_fit, without_time_limit
from harvest_gym.evaluation.results import Evaluation
from harvest_gym.evaluation.stepped import run_stepped, run_through_env
from harvest_gym.evaluation.whole_runs import run_compiled, usable_cores
from harvest_gym.policies.compiled import CompiledPolicy
from harvest_gym.simulator.codec import Codec
from harvest_gym.support import limits

DEFAULT_SLOTS, DEFAULT_SEEDS = 100_000, 20
# Training, tuning and searching take their seeds from here upwards, far from the counted 0, 1, 2, ...
FIRST_PRIVATE_SEED = 2**32


def evaluate(
    policy: Any,
    env: Any,
    slots: int = DEFAULT_SLOTS,
    seeds: int | Iterable[int] = DEFAULT_SEEDS,
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Evaluation:
    """Score a policy on one unbroken run per seed. The same seed gives every policy the same weather.

    Args:
        policy: anything with Stable-Baselines3's `predict`, or a function from observation to action.
        env: an env, a scenario, a scenario file or an id. Its time limit is ignored. It is stepped only
            if it has wrappers that may change observations or actions.
        slots: the length of each run.
        seeds: a count, for the seeds 0, 1, 2, ..., or the seeds themselves.
        threads: for built-in baselines; all cores by default. Results do not depend on it.
        progress: called now and then with the slots just finished, out of slots * seeds.
    """
    slots = require_count("slots", slots)
    threads = usable_cores() if threads is None else require_count("threads", threads)
    codec, chosen, report = Codec.of(env), _listed(seeds), progress or (lambda _: None)
    strict = getattr(getattr(getattr(env, "unwrapped", None), "engine", None), "strict", False)
    if active := active_wrappers(env):
        if not isinstance(env, gym.Env):
            raise InputError(f"evaluate cannot apply the vector wrapper {active[0]}; pass a single env")
        with without_time_limit(env):
            return Evaluation.of(run_through_env(policy, env, chosen, slots, report), slots)
    require_fit(policy, codec)
    as_built = getattr(getattr(policy, "predict", None), "__func__", None) is CompiledPolicy.predict
    if isinstance(policy, CompiledPolicy) and as_built and not strict:
        runs = run_compiled(policy, codec, chosen, slots, threads, report)
    else:
        runs = run_stepped(policy, codec, strict, chosen, slots, report)
    return Evaluation.of(runs, slots)


def _listed(seeds: int | Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable):
        count = require_count("seeds", seeds)
        limits.require_at_most("seeds", count, limits.MAX_ENVS)
        return list(range(count))
    listed = [require_count("a seed", seed, least=0) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise InputError("seeds must hold at least one seed, and none twice")
    return listed
