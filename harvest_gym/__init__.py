"""Gymnasium environments for energy-harvesting multihop wireless networks."""

from typing import TYPE_CHECKING

from harvest_gym.errors import HarvestError, HarvestWarning, InfeasibleActionError, InputError
from harvest_gym.lazy import lazy_attributes
from harvest_gym.registration import register_envs

__all__ = [
    "Codec",
    "Evaluation",
    "HarvestEnv",
    "HarvestError",
    "HarvestVectorEnv",
    "HarvestWarning",
    "InfeasibleActionError",
    "InputError",
    "Observation",
    "Scenario",
    "evaluate",
    "load_scenario",
]

if TYPE_CHECKING:
    from harvest_gym.codec import Codec, Observation
    from harvest_gym.envs.single import HarvestEnv
    from harvest_gym.envs.vector import HarvestVectorEnv
    from harvest_gym.evaluation import Evaluation, evaluate
    from harvest_gym.scenario import Scenario, load_scenario
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "codec": ["Codec", "Observation"],
            "envs.single": ["HarvestEnv"],
            "envs.vector": ["HarvestVectorEnv"],
            "evaluation": ["Evaluation", "evaluate"],
            "scenario": ["Scenario", "load_scenario"],
        },
    )

register_envs()
