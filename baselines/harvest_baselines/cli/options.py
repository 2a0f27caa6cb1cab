"""Options that the commands which score policies share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from harvest_gym.cli.options import NetworkOptions, at_least_one

if TYPE_CHECKING:
    from harvest_baselines.catalog import PolicySpec
    from harvest_gym.scenario import Scenario

ScaledSlots = Annotated[
    int | None,
    Parameter(help="Slots in each run: 100,000, or fewer on a large network.", validator=at_least_one),
]
ScaledSeeds = Annotated[
    int | None, Parameter(help="Number of runs: 20, or 16 on a large network.", validator=at_least_one)
]


def scenario_for(policies: Sequence["PolicySpec"], network: NetworkOptions) -> "Scenario":
    """The scenario that the options name; failing that, the one of the first training run."""
    from harvest_baselines.agents import run_scenario

    runs = [policy.name for policy in policies if policy.kind == "agent"]
    if runs and network.env is None and network.scenario is None:
        return network.load(run_scenario(Path(runs[0]).expanduser()))
    return network.load()
