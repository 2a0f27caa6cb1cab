"""Baseline policies for harvest-gym, and the tools that compare them."""

from typing import TYPE_CHECKING

from harvest_gym.support.lazy import lazy_attributes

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
    from harvest_baselines.esa.per_node import NodeESA
    from harvest_baselines.greedy import Greedy
    from harvest_baselines.mesa import MESA
    from harvest_baselines.random import Random
    from harvest_baselines.tuned import Tuned, TunedParameters
    from harvest_baselines.universal import Universal
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "agents": ["Learned", "load_agent"],
            "esa": ["ESA"],
            "mesa": ["MESA"],
            "esa.per_node": ["NodeESA"],
            "greedy": ["Greedy"],
            "random": ["Random"],
            "tuned": ["Tuned", "TunedParameters"],
            "universal": ["Universal"],
        },
    )
