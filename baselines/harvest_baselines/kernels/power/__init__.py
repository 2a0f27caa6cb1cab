"""Power Allocation, equation (23): maximise G(P), the sum of mu W + (E - theta) P, over feasible powers."""

from harvest_baselines.kernels.power.independent import independent_solver
from harvest_baselines.kernels.power.problem import PowerProblem
from harvest_gym.bundle import BatchShape, Call


def power_solver(problem: PowerProblem, shape: BatchShape) -> Call:
    """The kernel that fills in `problem.power` under the network's kind of interference."""
    return independent_solver(problem, shape)
