"""Options whose defaults follow the size of the network."""

from typing import Annotated

from cyclopts import Parameter

from harvest_gym.cli.options import at_least_one

ScaledSlots = Annotated[
    int | None,
    Parameter(help="Slots in each run: 100,000, or fewer on a large network.", validator=at_least_one),
]
ScaledSeeds = Annotated[
    int | None, Parameter(help="Number of runs: 20, or 16 on a large network.", validator=at_least_one)
]
