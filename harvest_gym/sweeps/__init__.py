"""Running many jobs on local cores or a Dask cluster, and resuming after an interruption."""

from harvest_gym.sweeps.executor import Executor
from harvest_gym.sweeps.job import Job, Progress

__all__ = ["Executor", "Job", "Progress"]
