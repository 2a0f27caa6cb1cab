"""`harvest-gym size`: the least hardware that reaches a share of the optimum."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from harvest_baselines.cli.options import ScaledSeeds, ScaledSlots, scenario_for
from harvest_baselines.studies.wording import NOTHING, amount
from harvest_gym.cli.options import DEFAULT_NETWORK, Json, NetworkOptions, Out
from harvest_gym.cli.sweep_options import DEFAULT_SWEEP, SweepOptions
from harvest_gym.support.atomic_files import write_text
from harvest_gym.support.json_text import to_json
from harvest_gym.support.terminal import print_json, print_note, print_table, printable, progress_bar

if TYPE_CHECKING:
    from harvest_gym.scenario import Scenario

DEFAULT_OUT = Path("results/size")
DOCUMENT_NAME = "sizing.json"
DEFAULT_POLICIES = ("esa", "mesa", "mesa-keep", "tuned", "greedy")

Policies = Annotated[
    str, Parameter(help=f"Policies to size; by default {', '.join(DEFAULT_POLICIES)} and any shipped agent.")
]
Target = Annotated[float, Parameter(help="Share of the optimum to reach.")]


def size(
    *policies: Policies,
    target: Target = 0.95,
    slots: ScaledSlots = None,
    seeds: ScaledSeeds = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
    network: NetworkOptions = DEFAULT_NETWORK,
    sweep: SweepOptions = DEFAULT_SWEEP,
) -> None:
    """Find the least hardware that reaches a target.

    The least battery is found first, then the least buffer for it, and both are confirmed on fresh seeds.
    --battery or --buffer fixes that part. After an interruption the same command resumes.
    """
    from harvest_baselines.catalog import parse_policy
    from harvest_baselines.studies.grid import default_effort
    from harvest_baselines.studies.sizing.running import check_request, size_hardware
    from harvest_gym.simulator.network import build_network

    named = [parse_policy(text) for text in dict.fromkeys(policies)]
    scenario = scenario_for(named, network)
    default_slots, default_seeds = default_effort(build_network(scenario))
    slots, seeds = slots or default_slots, seeds or default_seeds
    check_request(target, seeds)
    specs = [spec.checked_on(scenario) for spec in named or map(parse_policy, _default_policies(scenario))]
    with sweep.executor(out) as executor, progress_bar("sizing", 1) as progress:
        document = size_hardware(
            scenario,
            specs,
            target,
            executor,
            slots=slots,
            seeds=seeds,
            battery=network.battery,
            buffer=network.buffer,
            progress=progress,
        )
    write_text(out / DOCUMENT_NAME, to_json(document) + "\n")
    if json:
        print_json(document)
    else:
        print_sizing(document)
    print_note(f"wrote {out / DOCUMENT_NAME}")


def print_sizing(document: dict[str, Any]) -> None:
    title = (
        f"{document['scenario'] or 'scenario'}: the least hardware for {100 * document['target']:g}% "
        f"of the optimum {document['optimum']:.4f}, "
        f"on {document['slots']:,} slots x {document['seeds']} seeds"
    )
    header = ["policy", "battery", "joules", "buffer", "share of optimum (95%)", "V", "result"]
    rows = [_policy_row(answer, document) for answer in document["policies"]] + [_bound_row(document)]
    if document["joules_per_unit"] is None:
        for row in (header, *rows):
            del row[2]
    print_table(header, rows, title)
    if any(answer["battery"] is None for answer in document["policies"]):
        battery, buffer = (_size(document["largest"][part]) for part in ("battery", "buffer"))
        print(
            f"Sizes went up to battery {battery} and buffer {buffer}. Filling them takes part of each run, "
            "so more --slots may bring the target within reach."
        )
    if reason := document["bound"]["unavailable"]:
        print(printable(f"No bound on the battery: {reason}."))


def _default_policies(scenario: "Scenario") -> tuple[str, ...]:
    from harvest_baselines.agents import shipped_agents

    return (*DEFAULT_POLICIES, "learned") if shipped_agents(scenario) else DEFAULT_POLICIES


def _policy_row(answer: dict[str, Any], document: dict[str, Any]) -> list[str]:
    hardware = [_size(answer[key]) for key in ("battery", "battery_joules", "buffer")]
    score, result = answer["score"], answer["status"]
    if score is None:
        return [answer["policy"], *hardware, "-", "-", f"{result}: no V fits the hardware"]
    if answer["battery"] is None:
        result += f"; closest at battery {_size(score['battery'])}, buffer {_size(score['buffer'])}"
    share, half_width = (score[key] / document["optimum"] for key in ("utility", "utility_ci95"))
    V = _size(score["parameters"].get("V"))
    return [answer["policy"], *hardware, f"{share:.2%} ± {half_width:.2%}", V, result]


def _bound_row(document: dict[str, Any]) -> list[str]:
    bound = document["bound"]
    basis = "the battery bound" if bound["kind"] == "battery" else "the hindsight bound"
    if bound["kind"] is None:
        result = "no bound"
    elif bound["battery"] is None:
        result = f"out of reach at every battery tried, by {basis}"
    else:
        result = f"at least, by {basis}"
    return ["any policy", _size(bound["battery"]), _size(bound["battery_joules"]), "-", "-", "-", result]


def _size(value: float | None) -> str:
    return NOTHING if value is None else amount(value, "{:,.0f}" if value >= 1000 else "{:.4g}")
