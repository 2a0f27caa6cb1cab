"""Making a policy from a user's class, factory, instance or function."""

import contextlib
import inspect
import random
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harvest_gym.scenario import Scenario
    from harvest_gym.simulator.codec import Control


def instantiate(target: Any, scenario: "Scenario", control: "Control") -> Any:
    """The policy that `target` is, or that it makes from the env."""
    from harvest_gym.envs.single import HarvestEnv

    is_class = inspect.isclass(target)
    if hasattr(target, "predict") and not is_class:
        return target
    first = next(iter(inspect.signature(target).parameters.values()), None)
    if first is None or (first.default is not first.empty and not first.name.startswith("env")):
        return target() if is_class or first is None else target
    if first.name.startswith("obs"):
        return target
    env = HarvestEnv(scenario, control=control)
    if is_class or first.name.startswith("env"):
        return target(env)
    # The name of its argument does not say; a function of the observation makes no policy from an env.
    with contextlib.suppress(Exception):
        if callable(getattr(made := target(env), "predict", made)):
            return made
    return target


def act_once(policy: Any, codec: Any) -> None:
    """A policy may read its data on first use. Real faults show later, on real observations."""
    import numpy as np

    from harvest_gym.evaluation.contestants.actor import Actor

    batch = np.zeros((2, codec.observation_size), dtype=np.float32)
    for observation, size in ((batch, len(batch)), (batch[0], 1)):
        act = Actor(policy, size)
        with contextlib.suppress(Exception):
            act(observation)
            return


@contextlib.contextmanager
def seeded_globals() -> Iterator[None]:
    """A policy that draws from the global generators gives the same result on every worker."""
    import numpy as np

    before = random.getstate(), np.random.get_state()
    random.seed(0)
    np.random.seed(0)
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])
