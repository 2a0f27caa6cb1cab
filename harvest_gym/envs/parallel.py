"""The way in to the multi-agent env. Importing this does not need PettingZoo."""

import importlib.util
from typing import TYPE_CHECKING, Any

from harvest_gym.errors import MissingExtraError
from harvest_gym.scenario.files import ScenarioSource

if TYPE_CHECKING:
    from harvest_gym.envs.multiagent import HarvestParallelEnv


def parallel_env(scenario: ScenarioSource = "HarvestNet-v0", **options: Any) -> "HarvestParallelEnv":
    """A PettingZoo `ParallelEnv` with an agent per node. Options: `max_cycles`, `uniform`, `HarvestEnv`'s."""
    if importlib.util.find_spec("pettingzoo") is None:
        raise MissingExtraError.for_extra("multiagent", "parallel_env")
    from harvest_gym.envs.multiagent import HarvestParallelEnv

    return HarvestParallelEnv(scenario, **options)
