"""Baseline policies for harvest-gym, and the tools that compare them."""

from typing import TYPE_CHECKING

from harvest_gym.lazy import lazy_attributes

__all__ = ["ESA", "MESA", "Greedy", "Random"]

if TYPE_CHECKING:
    from harvest_baselines.esa import ESA
    from harvest_baselines.mesa import MESA
    from harvest_baselines.simple import Greedy, Random
else:
    __getattr__ = lazy_attributes(
        __name__, {"esa": ["ESA"], "mesa": ["MESA"], "simple": ["Greedy", "Random"]}
    )
