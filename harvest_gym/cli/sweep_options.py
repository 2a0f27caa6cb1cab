"""The command-line options of every command that runs a sweep."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

Workers = Annotated[int | None, Parameter(help="Jobs to run at once; one per core unless given.")]
Scheduler = Annotated[str | None, Parameter(help="Address of a Dask scheduler to run the jobs on.")]


@Parameter(name="*", group="Sweep")
@dataclass(frozen=True, kw_only=True)
class SweepOptions:
    workers: Workers = None
    scheduler: Scheduler = None
    fresh: Annotated[bool, Parameter(help="Reuse no saved job.", show_default=False)] = False

    def settings(self, out: Path, command: str | None = None) -> dict[str, Any]:
        """The keyword arguments with which a command runs a study."""
        return vars(self) | {"out": out, "progress": True, "command": command}


DEFAULT_SWEEP = SweepOptions()
