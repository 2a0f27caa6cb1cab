"""`harvest-gym compare`: the main job."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from harvest_baselines.cli.options import MaxLoss, ScaledSeeds, ScaledSlots, chosen_scenario, command_line
from harvest_baselines.cli.printing import show
from harvest_gym.cli.options import DEFAULT_NETWORK, Json, NetworkOptions, Out, check_battery
from harvest_gym.cli.sweep_options import DEFAULT_SWEEP, SweepOptions

DEFAULT_OUT = Path("results/compare")

Policies = Annotated[str, Parameter(help="Policies to add; `harvest-gym list` shows the forms.")]
Only = Annotated[bool, Parameter(help="Score only the policies named.", show_default=False)]
EveryRow = Annotated[bool, Parameter(name="--all", help="Print every row.", show_default=False)]
Batteries = Annotated[
    list[float | str] | None,
    Parameter(help="Sizes to sweep, as for --battery, also for the policies named.", consume_multiple=True),
]


def compare(
    *policies: Policies,
    only: Only = False,
    batteries: Batteries = None,
    max_loss: MaxLoss = None,
    slots: ScaledSlots = None,
    seeds: ScaledSeeds = None,
    out: Out = DEFAULT_OUT,
    every_row: EveryRow = False,
    json: Json = False,
    network: NetworkOptions = DEFAULT_NETWORK,
    sweep: SweepOptions = DEFAULT_SWEEP,
) -> None:
    """Compare policies on utility against hardware.

    ESA and MESA are swept over V, each on the hardware that it needs. --battery and --buffer fix that part
    of the hardware for every policy. After an interruption the same command resumes.
    """
    from harvest_baselines.studies.arguments import policy_specs
    from harvest_baselines.studies.comparison import comparing

    named = policy_specs(policies)
    options: dict[str, Any] = {"batteries": batteries, "only": only, "slots": slots, "seeds": seeds}
    options |= {"max_loss": max_loss}
    command = command_line("compare", policies, **vars(network), **options)
    scenario = chosen_scenario(named, network)
    for battery in batteries or ():
        check_battery(scenario, battery, "--batteries")
    comparison = comparing.compare(
        scenario, named, **options, **network.fixed(), **sweep.settings(out, command)
    )
    show(comparison, json, out, comparison.whole_summary() if every_row else None)
