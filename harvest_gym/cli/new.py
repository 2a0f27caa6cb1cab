"""`harvest-gym new`: a scenario file from an id, or from a user's own files."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter, validators

from harvest_gym.cli.options import DEFAULT_ENV
from harvest_gym.cli.output import print_note
from harvest_gym.cli.reading import DEFAULT_READING, ReadingFlags
from harvest_gym.errors import InputError, require_choice
from harvest_gym.limits import MAX_QUANTITY, MIN_QUANTITY
from harvest_gym.registration import ENV_IDS
from harvest_gym.storage import prepare_folder, write_text

if TYPE_CHECKING:
    from harvest_gym.scenario import Scenario
    from harvest_gym.scenario.layout import Layout

LEAST_PROBABILITY = 0.5
TEXT_OPTIONS = {"decimal", "encoding"}


def _positive(kind: Any, value: float | None) -> None:
    if value is not None and not MIN_QUANTITY <= value <= MAX_QUANTITY:
        raise ValueError(f"Must be positive and at most {MAX_QUANTITY:g}.")


def _amount(help: str) -> Parameter:
    return Parameter(help=help, validator=_positive)


@Parameter(name="*", group="Network")
@dataclass(frozen=True, kw_only=True)
class NetworkFiles:
    positions: Annotated[Path | None, Parameter(help="A table of nodes: id, x, y and perhaps z.")] = None
    range: Annotated[float | None, _amount("Nodes this close are linked both ways.")] = None
    links: Annotated[Path | None, Parameter(help="A table of links: from, to and perhaps a probability.")] = (
        None
    )
    graphml: Annotated[Path | None, Parameter(help="A GraphML file.")] = None
    sink: Annotated[str | None, Parameter(help="The node that all data goes to.")] = None
    source: Annotated[
        tuple[str, ...],
        Parameter(help="A node with data; may be repeated. All nodes unless given.", show_default=False),
    ] = ()
    min_probability: Annotated[
        float, Parameter(help="Weaker links are left out.", validator=validators.Number(gte=0, lte=1))
    ] = LEAST_PROBABILITY
    two_way: Annotated[bool, Parameter(help="Each link also works in reverse.", show_default=False)] = False
    columns: Annotated[
        str | None, Parameter(help="What the table's columns are, like id,x,y or from,to,-,probability.")
    ] = None


@Parameter(name="*", group="Energy")
@dataclass(frozen=True, kw_only=True)
class EnergyFlags:
    trace: Annotated[Path | None, Parameter(help="A weather or logger file that every node harvests.")] = None
    site: Annotated[str | None, Parameter(help="Built-in sunlight: greensboro, sand-point or miami.")] = None
    panel_area: Annotated[
        float | None, _amount("In m2. Unless given, enough for one unit a slot on average.")
    ] = None
    efficiency: Annotated[float | None, _amount("Of the panel; 0.15 unless given.")] = None
    scale: Annotated[float | None, _amount("Watts per unit of the readings, for lux and power logs.")] = None
    slot_seconds: Annotated[float | None, _amount("Length of a slot; 60 unless given.")] = None
    joules_per_unit: Annotated[float | None, _amount("What a link uses in a slot; 1 unless given.")] = None
    days: Annotated[
        Literal["all", "train", "test"] | None, Parameter(help="train sets test days apart for scoring.")
    ] = None


NO_FILES, NO_ENERGY = NetworkFiles(), EnergyFlags()


def new(
    env: Annotated[
        str | None, Parameter(help=f"A registered id; {DEFAULT_ENV} unless files are given.")
    ] = None,
    *,
    network: NetworkFiles = NO_FILES,
    energy: EnergyFlags = NO_ENERGY,
    reading: ReadingFlags = DEFAULT_READING,
    battery: Annotated[
        float | None, _amount("Battery capacity; for files, what ESA needs unless given.")
    ] = None,
    buffer: Annotated[
        float | None, _amount("Buffer capacity; for files, what ESA needs unless given.")
    ] = None,
    interference: Annotated[
        Literal["none", "node-exclusive", "sinr"] | None, Parameter(help="How links disturb each other.")
    ] = None,
    out: Annotated[
        Path | None, Parameter(help="A new .toml file, or a folder, in place of printing.")
    ] = None,
) -> None:
    """Print a scenario file to start from."""
    from harvest_gym.scenario import load_scenario, scenario_to_toml
    from harvest_gym.scenario.files import BUILTIN_FOLDER

    target = None if out is None else _free_path(out)
    if env is not None:
        require_choice("the id", env, ENV_IDS)
    keys = _without_none(interference=interference) | _energy_keys(energy, reading)
    hardware = _without_none(battery_capacity=battery, buffer_capacity=buffer)
    if network != NO_FILES:
        if env is not None:
            raise InputError("give an id or a network's files and options, not both")
        text = scenario_to_toml(_from_files(network, reading, keys | hardware))
    elif keys or hardware:
        text = scenario_to_toml(_changed(load_scenario(env or DEFAULT_ENV), keys).with_hardware(**hardware))
    else:
        text = (BUILTIN_FOLDER / f"{env or DEFAULT_ENV}.toml").read_text(encoding="utf-8")
    if target is None:
        _print_utf8(text)
    else:
        write_text(target, text)
        print_note(f"wrote {target}")


def _without_none(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _free_path(out: Path) -> Path:
    file = out if out.suffix.lower() == ".toml" and not out.is_dir() else out / "scenario.toml"
    if file.exists():
        raise InputError(f"{file} already exists; remove it or choose another --out")
    prepare_folder(file.parent)
    return file


def _energy_keys(energy: EnergyFlags, reading: ReadingFlags) -> dict[str, Any]:
    from harvest_gym.scenario import Trace
    from harvest_gym.scenario.deployments import powered_by

    physical = _without_none(
        panel_area=energy.panel_area, efficiency=energy.efficiency, scale=energy.scale, days=energy.days
    )
    # The decimal mark and the encoding may be meant for the network's files.
    options = {
        key: value for key, value in reading.given().items() if energy.trace or key not in TEXT_OPTIONS
    }
    if energy.trace is not None and energy.site is not None:
        raise InputError("give --trace or --site, not both")
    if energy.trace is None and energy.site is None:
        for key in physical | options:
            raise InputError(f"--{key.replace('_', '-')} needs --trace or --site")
        return _without_none(slot_seconds=energy.slot_seconds, joules_per_unit=energy.joules_per_unit)
    trace = Trace(**_without_none(file=energy.trace, site=energy.site), **physical, **options, start="random")
    return powered_by(trace, energy.slot_seconds, energy.joules_per_unit)


def _changed(scenario: "Scenario", keys: dict[str, Any]) -> "Scenario":
    if "harvest" in keys:
        keys = keys | {"node": {name: node.replace(harvest=None) for name, node in scenario.node.items()}}
        keys = _without_none(**keys)
    if keys.get("interference", "sinr") != "sinr":
        keys = keys | {"sinr": None}
    return scenario.replace(name=None, **keys)


def _from_files(network: NetworkFiles, reading: ReadingFlags, keys: dict[str, Any]) -> "Scenario":
    from harvest_gym.scenario.deployments import likely_sink
    from harvest_gym.scenario.graphs import collection_scenario

    layout = _layout(network, reading)
    sink = likely_sink(layout) if network.sink is None else network.sink
    return collection_scenario(layout, sink, list(network.source) or None, keys)


def _layout(network: NetworkFiles, reading: ReadingFlags) -> "Layout":
    from harvest_gym.readers.networks import TableOptions, read_links, read_positions
    from harvest_gym.scenario import deployments

    links, graphml = network.links, network.graphml
    if graphml is None and links is not None and links.suffix.lower() in (".graphml", ".xml"):
        links, graphml = None, links
    if sum(given is not None for given in (network.range, links, graphml)) != 1 or (
        graphml and network.positions
    ):
        raise InputError(
            "give --positions with --range, or --links (with or without --positions), or --graphml"
        )
    if graphml is not None:
        return deployments.layout_of_graphml(
            graphml, reading.encoding, network.min_probability, network.two_way
        )
    options = TableOptions(network.columns, reading.decimal, reading.encoding)
    if links is not None:
        positions = (
            read_positions(network.positions, options._replace(columns=None)) if network.positions else {}
        )
        return deployments.layout_of_links(
            read_links(links, options), positions, network.min_probability, network.two_way
        )
    if network.positions is None or network.range is None:
        raise InputError("--range needs --positions")
    return deployments.layout_in_range(read_positions(network.positions, options), network.range)


def _print_utf8(text: str) -> None:
    """TOML is UTF-8, whatever the console's code page is."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    print(text, end="")
