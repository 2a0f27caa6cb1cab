"""Running many jobs on local cores or a Dask cluster, and resuming after an interruption."""

from harvest_gym.sweeps.executor import Executor as Executor
from harvest_gym.sweeps.job import Job as Job
from harvest_gym.sweeps.job import Progress as Progress
