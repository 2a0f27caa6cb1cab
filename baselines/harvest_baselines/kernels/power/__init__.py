"""Power Allocation, equation (23): maximise G(P), the sum of mu W + (E - theta) P, over feasible powers."""

from harvest_baselines.kernels.power.exclusive import exclusive_solver
from harvest_baselines.kernels.power.independent import independent_solver
from harvest_baselines.kernels.power.problem import PowerProblem
from harvest_baselines.kernels.power.sinr import sinr_solver
from harvest_gym.bundle import BatchShape, Call


def power_solver(problem: PowerProblem, shape: BatchShape) -> Call:
    """The kernel that fills in `problem.power` under the network's kind of interference."""
    if problem.network.node_exclusive:
        return exclusive_solver(problem, shape)
    if problem.network.sinr:
        return sinr_solver(problem, shape)
    return independent_solver(problem, shape)
