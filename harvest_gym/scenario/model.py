"""The description of one network, its traffic and its weather."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from harvest_gym.errors import InputError
from harvest_gym.limits import MAX_POWER_LEVELS
from harvest_gym.scenario import checks
from harvest_gym.scenario.chains import Constant
from harvest_gym.scenario.fields import Amount, Name, Number, Positive, Table
from harvest_gym.scenario.parts import Flow, Link, Node, Process, Sinr
from harvest_gym.scenario.trace import Trace

FORMAT_VERSION = 1
ORDINARY_NODE = Node.model_construct()

Leak = Annotated[Number, Field(ge=0, lt=1)]


class Scenario(Table):
    """A validated, immutable network. Its fields are the keys of a scenario file."""

    version: int = FORMAT_VERSION
    name: str | None = None
    nodes: tuple[Name, ...] = Field(min_length=1)
    battery_capacity: Positive = 204
    buffer_capacity: Positive = 103
    initial_energy: Amount = 0
    max_admission: Positive = 3
    power_levels: tuple[Amount, ...] | Literal["continuous"] = (0, 1)
    max_link_power: Positive | None = None
    max_node_power: Positive | None = None
    rate_curve: Literal["linear", "shannon"] = "linear"
    bandwidth: Positive = 1
    interference: Literal["none", "node-exclusive", "sinr"] = "none"
    reception_energy: Amount = 0
    charging_efficiency: Annotated[Positive, Field(le=1)] = 1
    leakage: Leak = 0
    leakage_per_day: Leak = 0
    slot_seconds: Positive | None = None
    joules_per_unit: Positive | None = None
    sinr: Sinr | None = None
    channel: Process | None = None
    harvest: Process | None = None
    arrivals: Process | None = None
    node: dict[Name, Node] = Field(default_factory=dict)
    links: tuple[Link, ...] = Field(min_length=1)
    flows: tuple[Flow, ...] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _check_before_reading(cls, keys: Any) -> Any:
        if isinstance(keys, dict):
            checks.check_version(keys.get("version", FORMAT_VERSION), FORMAT_VERSION)
            checks.check_sizes(keys)
        return keys

    @field_validator("power_levels", mode="before")
    @classmethod
    def _sort_levels(cls, levels: Any) -> tuple[float, ...] | str:
        return checks.sorted_power_levels(levels, MAX_POWER_LEVELS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        checks.check_scenario(self)
        return self

    def node_value(self, name: str, key: str) -> Any:
        """A node's own `key` (battery_capacity, harvest, ...), or else the scenario's."""
        own = getattr(self.node.get(name, ORDINARY_NODE), key)
        return (
            own if own is not None else getattr(self, "max_node_power" if key == "max_power" else key, None)
        )

    def channel_processes(self) -> list[tuple[Process, float]]:
        """Each link's process and the factor on its values."""
        return [(_present(link.channel or self.channel), link.channel_scale) for link in self.links]

    def harvest_processes(self) -> list[tuple[Process, float]]:
        """Each node's process and the factor on its values. A node that never sends harvests nothing."""
        senders, nothing = {link.sender for link in self.links}, Constant(value=0)
        return [
            (_present(self.node_value(name, "harvest")), self.node_value(name, "harvest_scale"))
            if name in senders
            else (nothing, 1.0)
            for name in self.nodes
        ]

    def arrival_processes(self) -> list[tuple[Process, float]]:
        """Each flow's process and the factor on its values; empty if all flows always have data."""
        if self.arrivals is None and all(flow.arrivals is None for flow in self.flows):
            return []
        return [
            (flow.arrivals or self.arrivals or Constant(value=flow.max_admission or self.max_admission), 1.0)
            for flow in self.flows
        ]

    def keyed_processes(self) -> Iterator[tuple[str, Process]]:
        """Every process written in the scenario, with the key it stands under."""
        places = [(key, getattr(self, key)) for key in ("channel", "harvest", "arrivals")]
        places += [(f"node.{name}.harvest", node.harvest) for name, node in self.node.items()]
        places += [(f"links[{i}].channel", link.channel) for i, link in enumerate(self.links) if link.channel]
        places += [(f"flows[{i}].arrivals", flow.arrivals) for i, flow in enumerate(self.flows)]
        return ((key, process) for key, process in places if process is not None)

    def traces(self) -> list[Trace]:
        return [process for _, process in self.keyed_processes() if isinstance(process, Trace)]

    def with_hardware(
        self,
        battery_capacity: float | None = None,
        buffer_capacity: float | None = None,
        initial_energy: float | None = None,
    ) -> "Scenario":
        """A copy in which each value given holds for every node. A smaller battery starts at most full."""
        asked = {
            "battery_capacity": battery_capacity,
            "buffer_capacity": buffer_capacity,
            "initial_energy": initial_energy,
        }
        common = {key: value for key, value in asked.items() if value is not None}
        if not common:
            return self
        checked = Node(**common)
        nodes = {name: node.model_copy(update=dict.fromkeys(common)) for name, node in self.node.items()}
        if checked.battery_capacity is not None and initial_energy is None:
            common["initial_energy"] = min(self.initial_energy, checked.battery_capacity)
            for name, node in nodes.items():
                if (node.initial_energy or 0) > checked.battery_capacity:
                    nodes[name] = node.model_copy(update={"initial_energy": checked.battery_capacity})
        return self.replace(node=nodes, **common)

    def with_weather(self, site: str | None = None, days: str | None = None) -> "Scenario":
        """A copy whose traces come from another built-in `site`, or keep other `days`."""
        scenario = self
        if site is not None:
            if not any(trace.site for trace in self.traces()):
                raise InputError("site: this scenario takes no trace from a built-in site")
            scenario = scenario._with_traces(lambda trace: {"site": site} if trace.site else {})
        if days is not None:
            if not self.traces():
                raise InputError("days: this scenario has no trace to take days from")
            # Beside a trace that sets days apart, one that does not may be too short to.
            spared = "all" if any(trace.days != "all" for trace in self.traces()) else None
            scenario = scenario._with_traces(lambda trace: {} if trace.days == spared else {"days": days})
        return scenario

    def for_days(self, days: Literal["train", "test"]) -> "Scenario":
        """The training or test side of a scenario that sets days apart; any other scenario as it is."""
        if all(trace.days in ("all", days) for trace in self.traces()):
            return self
        return self._with_traces(lambda trace: {} if trace.days == "all" else {"days": days})

    def fingerprint(self) -> str:
        """A digest that changes with anything that can change a result, the contents of traces included."""
        by_content = {"describe_file": lambda trace: {"file": trace.readings.digest}}
        digest = hashlib.sha256(self.model_dump_json(exclude={"name"}, context=by_content).encode())
        for trace in self.traces():
            digest.update(trace.replay(self.slot_seconds, self.joules_per_unit).values.tobytes())
        return digest.hexdigest()

    def _with_traces(self, changes: Callable[[Trace], dict[str, Any]]) -> "Scenario":
        def changed(table: Table, *keys: str) -> dict[str, Any]:
            held = {key: getattr(table, key) for key in keys}
            return {
                key: trace.replace(**changes(trace))
                for key, trace in held.items()
                if isinstance(trace, Trace)
            }

        return self.replace(
            **changed(self, "channel", "harvest", "arrivals"),
            node={name: node.model_copy(update=changed(node, "harvest")) for name, node in self.node.items()},
            links=[link.model_copy(update=changed(link, "channel")) for link in self.links],
            flows=[flow.model_copy(update=changed(flow, "arrivals")) for flow in self.flows],
        )


def _present(process: Process | None) -> Process:
    assert process is not None, "check_scenario requires a process for every link and sender"
    return process
