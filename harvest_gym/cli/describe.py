"""`harvest-gym describe`: one scenario at a glance."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from harvest_gym.cli.options import DEFAULT_ENV, DEFAULT_NETWORK, Json, NetworkOptions
from harvest_gym.errors import InputError
from harvest_gym.support.terminal import print_json, print_table

if TYPE_CHECKING:
    from harvest_gym.scenario import Scenario
    from harvest_gym.scenario.parts import Process

MOST_NAMED = 12
COUNTS_WITH_NAMES = {"nodes": "node_names", "links": "link_ends", "flows": "flow_ends"}

Source = Annotated[str | None, Parameter(help="An id or a scenario file, in place of --env or --scenario.")]


def describe(
    source: Source = None, /, *, json: Json = False, network: NetworkOptions = DEFAULT_NETWORK
) -> None:
    """Describe one scenario."""
    if source is not None and (network.env or network.scenario):
        raise InputError(f"give the scenario once: {source}, or --env, or --scenario")
    facts = _facts(network.load(source or DEFAULT_ENV))
    if json:
        print_json(facts)
        return
    title = facts.pop("name")
    for count, listed in COUNTS_WITH_NAMES.items():
        names = [name if isinstance(name, str) else " -> ".join(name) for name in facts.pop(listed)]
        facts[count] = f"{len(names):,}" + (f": {', '.join(names)}" if len(names) <= MOST_NAMED else "")
    rows = [(key.replace("_", " "), _text(value)) for key, value in facts.items() if value]
    print_table(None, rows, title=title)


def _facts(scenario: "Scenario") -> dict[str, Any]:
    from harvest_gym.simulator.codec import Codec
    from harvest_gym.simulator.network import hops_to_destinations, paper_constants

    codec = Codec(scenario)
    network, constants = codec.network, paper_constants(codec.network)
    senders = network.battery_capacity > 0
    harvests = [each for each, sends in zip(scenario.harvest_processes(), senders, strict=True) if sends]
    settings = ("power_levels", "max_link_power", "max_node_power", "rate_curve", "interference")
    energy = ("reception_energy", "charging_efficiency", "leakage", "leakage_per_day")
    return {
        "name": scenario.name,
        "nodes": network.nodes,
        "links": network.links,
        "flows": network.flows,
        "commodities": network.commodities,
        "most_hops": int(hops_to_destinations(network)[network.source, network.commodity].max()),
        "battery_capacity": _one_or_range(network.battery_capacity[senders]),
        "buffer_capacity": _one_or_range(network.buffer_capacity[senders]),
        "max_admission": _one_or_range(network.max_admission),
        **{key: getattr(scenario, key) for key in settings},
        "channel": _processes(scenario, scenario.channel_processes()),
        "harvest": _processes(scenario, harvests),
        "arrivals": _processes(scenario, scenario.arrival_processes()),
        **{key: getattr(scenario, key) for key in (*energy, "slot_seconds", "joules_per_unit")},
        "observation_size": codec.observation_size,
        "action_size": len(codec.scales.action_top),
        "paper_constants": constants._asdict() | {"gamma": constants.gamma},
        "node_names": scenario.nodes,
        "link_ends": [(link.sender, link.receiver) for link in scenario.links],
        "flow_ends": [(flow.source, flow.destination) for flow in scenario.flows],
    }


def _one_or_range(values: Any) -> float | dict[str, float]:
    least, most = float(min(values)), float(max(values))
    return least if least == most else {"min": least, "max": most}


def _processes(scenario: "Scenario", scaled: "list[tuple[Process, float]]") -> dict[str, Any] | None:
    """How many there are of each kind, and their mean per slot."""
    from harvest_gym.scenario import Trace

    means = {}
    for key, process in {id(process): process for process, _ in scaled}.items():
        if isinstance(process, Trace):
            means[key] = process.replay(scenario.slot_seconds, scenario.joules_per_unit).values.mean()
        else:
            means[key] = process.stationary() @ process.values
    if not scaled:
        return None
    mean = sum(means[id(process)] * scale for process, scale in scaled) / len(scaled)
    return {**Counter(process.kind for process, _ in scaled), "mean": float(mean)}


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
