"""ESA without its guarantees, with parameters searched for one scenario and its hardware."""

from harvest_baselines.tuned.parameters import AdjustedParameters, TunedParameters
from harvest_baselines.tuned.policy import Tuned

__all__ = ["AdjustedParameters", "Tuned", "TunedParameters"]
