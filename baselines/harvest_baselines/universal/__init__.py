"""One agent for any network: every node runs the same weights on what it and its neighbours know."""

from harvest_baselines.universal.policy import Universal
from harvest_baselines.universal.weights import Weights

__all__ = ["Universal", "Weights"]
