"""The command-line options of every command that runs a sweep."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from harvest_gym.support.atomic_files import prepare_folder
from harvest_gym.sweeps.executor import Executor

STORE_FOLDER = "jobs"


@Parameter(name="*", group="Sweep")
@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    workers: Annotated[int | None, Parameter(help="Jobs to run at once; one per core unless given.")] = None
    scheduler: Annotated[str | None, Parameter(help="Address of a Dask scheduler to run the jobs on.")] = None
    fresh: Annotated[bool, Parameter(help="Reuse no saved job.", show_default=False)] = False

    def executor(self, out: Path | None) -> Executor:
        """An executor that saves its jobs under `out`, once that folder has proved writable."""
        store = None if out is None else prepare_folder(out) / STORE_FOLDER
        return Executor(store, scheduler=self.scheduler, workers=self.workers, fresh=self.fresh)


DEFAULT_SWEEP = SweepOptions()
