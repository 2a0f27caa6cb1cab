"""`harvest-gym compare`: the main job."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from harvest_baselines.cli.options import ScaledSeeds, ScaledSlots, scenario_for
from harvest_gym.cli.options import DEFAULT_NETWORK, Json, NetworkOptions, Out
from harvest_gym.cli.sweep_options import DEFAULT_SWEEP, SweepOptions
from harvest_gym.support.atomic_files import prepare_folder
from harvest_gym.support.terminal import print_json, print_note, print_table, printable

if TYPE_CHECKING:
    from harvest_baselines.studies.comparison.results import Comparison

DEFAULT_OUT = Path("results/compare")

Policies = Annotated[str, Parameter(help="Policies to add; `harvest-gym list` shows the forms.")]
Only = Annotated[bool, Parameter(help="Score only the policies named.", show_default=False)]
Batteries = Annotated[
    list[float] | None,
    Parameter(help="Battery sizes to sweep, also for the policies named.", consume_multiple=True),
]


def compare(
    *policies: Policies,
    only: Only = False,
    batteries: Batteries = None,
    slots: ScaledSlots = None,
    seeds: ScaledSeeds = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
    network: NetworkOptions = DEFAULT_NETWORK,
    sweep: SweepOptions = DEFAULT_SWEEP,
) -> None:
    """Compare policies on utility against hardware.

    ESA and MESA are swept over V, each on the hardware that it needs. --battery and --buffer fix that part
    of the hardware for every policy. After an interruption the same command resumes.
    """
    from harvest_baselines.catalog import parse_policy
    from harvest_baselines.studies.comparison.plan import HardwareChoice, Plan
    from harvest_baselines.studies.comparison.running import run_comparison
    from harvest_baselines.studies.grid import default_effort

    named = [parse_policy(text) for text in policies]
    scenario = scenario_for(named, network)
    prepare_folder(out)
    plan = Plan(scenario, named, HardwareChoice(network.battery, network.buffer, batteries or ()), only=only)
    default_slots, default_seeds = default_effort(plan.network)
    slots, seeds = slots or default_slots, seeds or default_seeds
    options = vars(network) | {"batteries": batteries, "only": only or None, "slots": slots, "seeds": seeds}
    with sweep.executor(out) as executor:
        print_note(
            f"scoring {len(plan.points)} points, each on {slots:,} slots x {seeds} seeds "
            "(the first run on a machine also compiles the kernels)"
        )
        comparison = run_comparison(plan, executor, slots, seeds, _command(policies, options))
    if executor.reused:
        print_note(f"reused {executor.reused} saved jobs; --fresh runs them again")

    from harvest_baselines.studies.report.files import PAGE_NAME, write_report

    write_report(comparison, scenario, out)
    if json:
        print_json(comparison.to_dict())
    else:
        _print(comparison)
    for note in comparison.notes:
        print_note(f"note: {note}")
    print_note(f"wrote {out / PAGE_NAME}, with the tables and figures beside it")


def _command(policies: tuple[str, ...], options: dict[str, Any]) -> str:
    """The command line that gives these results again."""
    words = ["harvest-gym", "compare", *policies]
    for name, value in options.items():
        if value is not None:
            values = [] if value is True else value if isinstance(value, list) else [value]
            words += [f"--{name}", *map(_word, values)]
    return shlex.join(words)


def _word(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _print(comparison: "Comparison") -> None:
    from harvest_baselines.studies.report import tables

    print_table(*tables.results_table(comparison), title=tables.method(comparison))
    print(f"\n{printable(tables.bounds_line(comparison))}")
