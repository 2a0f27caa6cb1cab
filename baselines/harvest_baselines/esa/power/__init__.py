"""Power Allocation, equation (23): maximise G(P), the sum of mu W + (E - theta) P, over feasible powers."""

from harvest_baselines.esa.power.exclusive import exclusive_solver
from harvest_baselines.esa.power.independent import independent_solver
from harvest_baselines.esa.power.problem import PowerProblem
from harvest_baselines.esa.power.sinr import sinr_solver
from harvest_gym.simd.bundle import BatchShape, Call


def power_solver(problem: PowerProblem, shape: BatchShape) -> Call:
    """The kernel that fills in `problem.power` under the network's kind of interference."""
    if problem.network.node_exclusive:
        return exclusive_solver(problem, shape)
    if problem.network.sinr:
        return sinr_solver(problem, shape)
    return independent_solver(problem, shape)
