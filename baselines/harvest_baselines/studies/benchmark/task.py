"""What a training function is given."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from harvest_gym.support.meter import active_meter


@dataclasses.dataclass(frozen=True)
class Task:
    """One training of the benchmark. Steps count in every env of this suite, however it was made.

    Attributes:
        id: the env id to learn.
        seed: the training seed, 0 for the first. Each gives every env other weather, whatever its own seed.
        steps: the budget of env steps, summed over all envs. One more raises `BudgetSpentError`.
    """

    id: str
    seed: int
    steps: int

    def make_env(self, **options: Any) -> gym.Env[Any, Any]:
        """A Gymnasium env, with the options of `gym.make`."""
        return gym.make(self.id, **options)

    def make_vec(self, num_envs: int, **options: Any) -> gym.vector.VectorEnv[Any, Any, Any]:
        """The native vector env, with the options of `gym.make_vec`."""
        return gym.make_vec(self.id, num_envs, **options)

    @property
    def steps_left(self) -> int:
        """What remains of the budget."""
        meter = active_meter()
        return self.steps - (0 if meter is None else meter.spent)

    @contextlib.contextmanager
    def until_spent(self) -> Iterator[None]:
        """End the block quietly when the budget runs out, for libraries that overshoot their step count."""
        try:
            yield
        except Exception:
            # From a worker process, the refusal arrives as a broken pipe or in a library's own wrapping.
            if (meter := active_meter()) is None or not meter.has_refused:
                raise
