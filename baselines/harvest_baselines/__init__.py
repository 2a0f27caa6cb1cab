"""Baseline policies for harvest-gym, and the tools that compare them."""

from typing import TYPE_CHECKING

from harvest_gym.lazy import lazy_attributes

__all__ = [
    "ESA",
    "MESA",
    "Greedy",
    "Learned",
    "NodeESA",
    "Random",
    "Tuned",
    "TunedParameters",
    "Universal",
    "load_agent",
]

if TYPE_CHECKING:
    from harvest_baselines.agents import Learned, load_agent
    from harvest_baselines.esa import ESA
    from harvest_baselines.mesa import MESA
    from harvest_baselines.node_esa import NodeESA
    from harvest_baselines.simple import Greedy, Random
    from harvest_baselines.tuned import Tuned, TunedParameters
    from harvest_baselines.universal import Universal
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "agents": ["Learned", "load_agent"],
            "esa": ["ESA"],
            "mesa": ["MESA"],
            "node_esa": ["NodeESA"],
            "simple": ["Greedy", "Random"],
            "tuned": ["Tuned", "TunedParameters"],
            "universal": ["Universal"],
        },
    )
