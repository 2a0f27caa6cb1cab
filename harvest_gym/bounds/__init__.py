"""Upper bounds on the utility that any policy can reach, and what the paper's theorems say of ESA."""

from harvest_gym.bounds.average import average_bound
from harvest_gym.bounds.result import Bound, BoundUnavailableError, SolverError

__all__ = ["Bound", "BoundUnavailableError", "SolverError", "average_bound"]
