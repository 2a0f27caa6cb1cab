"""The description of one network, its traffic and its weather."""

import hashlib
from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from harvest_gym.errors import InputError
from harvest_gym.scenario import checks
from harvest_gym.scenario.fields import Table
from harvest_gym.scenario.fingerprint import keys_as_json
from harvest_gym.scenario.keys import FORMAT_VERSION, ScenarioKeys
from harvest_gym.scenario.parts import Node
from harvest_gym.scenario.trace import Trace
from harvest_gym.support.limits import MAX_POWER_LEVELS


class Scenario(ScenarioKeys):
    """A validated, immutable network. Its fields are the keys of a scenario file."""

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

    def with_hardware(
        self,
        battery_capacity: float | None = None,
        buffer_capacity: float | None = None,
        initial_energy: float | None = None,
    ) -> "Scenario":
        """A copy in which each value given holds for every node. No battery starts or restarts overfull."""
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
            _cap(nodes, "initial_energy", checked.battery_capacity)
        if checked.battery_capacity is not None:
            common["restart_energy"] = min(self.restart_energy, checked.battery_capacity)
            _cap(nodes, "restart_energy", checked.battery_capacity)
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
        digest = hashlib.sha256(keys_as_json(self))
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


def _cap(nodes: dict[str, Node], key: str, most: float) -> None:
    for name, node in nodes.items():
        if (getattr(node, key) or 0) > most:
            nodes[name] = node.model_copy(update={key: most})
