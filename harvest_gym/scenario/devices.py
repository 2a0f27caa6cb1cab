"""The [device] and [storage] tables: a node's electronics and its store, as their data sheets give them."""

import math
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from harvest_gym.errors import suggestion
from harvest_gym.readers.tables.date_spellings import SECONDS_PER_DAY
from harvest_gym.scenario import quantities
from harvest_gym.scenario.fields import Amount, KeyProblem, Number, Positive, Table
from harvest_gym.scenario.presets import DEVICES, STORES
from harvest_gym.scenario.quantities import KEEPS_UNIT, unit_required

SECONDS_PER_MONTH = 30 * SECONDS_PER_DAY
COULOMBS_PER_MAH = 3.6
CAPACITOR_KEYS = ("capacitance", "max_voltage", "min_voltage", "leakage_current", "leakage_per_farad")
CELL_KEYS = ("charge", "voltage", "usable_depth", "self_discharge_per_month")

Watts = Annotated[Amount, unit_required(quantities.POWER), KEEPS_UNIT]
Joules = Annotated[Amount, unit_required(quantities.ENERGY), KEEPS_UNIT]
Volts = Annotated[Positive, unit_required(quantities.VOLTAGE), KEEPS_UNIT]
Period = Annotated[Positive, unit_required(quantities.TIME), KEEPS_UNIT]
Fraction = Annotated[Positive, Field(le=1)]


class Device(Table):
    """What a node's electronics use. A key that is left out comes from `preset`, or, in a node's own table
    without one, from the scenario's device."""

    preset: str | None = None
    idle_power: Watts | None = None  # sleeping and listening
    sample_energy: Joules | None = None
    transmit_energy: Annotated[Positive, unit_required(quantities.ENERGY), KEEPS_UNIT] | None = None
    receive_energy: Joules | None = None
    packets_per_second: Positive | None = None  # attempts, over all of a node's links

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_preset("preset", self.preset, DEVICES)
        return self

    def completed(self, common: "Device | None" = None) -> "Device":
        """A copy with every key filled in."""
        base = DEVICES[self.preset].keys if self.preset else _given(common) if common else {}
        keys = {"packets_per_second": 1} | base | _given(self)
        for key in ("idle_power", "sample_energy", "transmit_energy", "receive_energy"):
            if key not in keys:
                raise KeyProblem(key, f"this key is required, unless preset is one of {', '.join(DEVICES)}")
        return Device(**keys)


class StoreLaw(NamedTuple):
    """A kind of store at any size. Energies are the usable part."""

    unit: str  # that stores of this kind are sold by
    joules_per_size: float  # per farad or mAh
    efficiency: float
    charge_leak: float  # share of the charge that is lost per second
    standing_leak: float  # share of the capacity that is lost per second, even when nearly empty


class Storage(Table):
    """A supercapacitor or a cell. A key that is left out comes from the preset that `kind` names,
    or, in a node's own table, from the scenario's storage of the same kind.

    Its size is `capacitance` or `charge`, or else the scenario's `battery_capacity`.
    """

    kind: str
    efficiency: Fraction | None = None
    capacitance: Annotated[Positive, unit_required(quantities.CAPACITANCE), KEEPS_UNIT] | None = None
    max_voltage: Volts | None = None
    min_voltage: Annotated[Amount, unit_required(quantities.VOLTAGE), KEEPS_UNIT] | None = None
    leakage_current: Annotated[Amount, unit_required(quantities.CURRENT), KEEPS_UNIT] | None = None
    leakage_per_farad: Annotated[Amount, unit_required(quantities.CURRENT_PER_FARAD), KEEPS_UNIT] | None = (
        None
    )
    charge: Annotated[Positive, unit_required(quantities.CHARGE), KEEPS_UNIT] | None = None
    voltage: Volts | None = None
    usable_depth: Fraction | None = None
    self_discharge_per_month: Annotated[Number, Field(ge=0, lt=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _infer_kind(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "kind" not in keys:
            return {"kind": "supercapacitor" if keys.keys() & CAPACITOR_KEYS else "cell"} | keys
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_preset("kind", self.kind, STORES)
        for key in CELL_KEYS if self.is_capacitor else CAPACITOR_KEYS:
            if getattr(self, key) is not None:
                raise KeyProblem(key, f"does not apply to kind = {self.kind!r}")
        if self.kind == "cell" and self.voltage is None:
            raise KeyProblem("voltage", 'this key is required, unless kind is "li-ion" or "nimh"')
        if self.leakage_current is not None and (self.leakage_per_farad is not None or not self.capacitance):
            raise KeyProblem("leakage_current", "goes with capacitance, in place of leakage_per_farad")
        if self.is_capacitor and self._value("min_voltage") >= self._value("max_voltage"):
            raise KeyProblem("min_voltage", f"must be below max_voltage, {self._value('max_voltage'):g} V")
        return self

    @property
    def is_capacitor(self) -> bool:
        return self.kind == "supercapacitor"

    def figures(self) -> dict[str, Any]:
        """Its keys, with the preset's in place of those that are left out."""
        return STORES[self.kind].keys | _given(self.without_size())

    def completed(self, common: "Storage | None") -> "Storage":
        """A copy with the figures of `common`, but not its size, for the keys that are left out."""
        if common is None or common.kind != self.kind:
            return self
        base = _given(common.without_size())
        if self.leakage_current is not None:
            base.pop("leakage_per_farad", None)
        return Storage(**base | _given(self))

    def without_size(self) -> "Storage":
        keys = _given(self)
        if self.leakage_current is not None and self.capacitance:
            keys["leakage_per_farad"] = f"{1e6 * self.leakage_current / self.capacitance:.12g} uA/F"
        sized = ("capacitance", "charge", "leakage_current")
        return Storage(**{key: value for key, value in keys.items() if key not in sized})

    def usable_joules(self) -> float | None:
        size = self.capacitance or (self.charge and self.charge / COULOMBS_PER_MAH)
        return size and size * self.law().joules_per_size

    def law(self) -> StoreLaw:
        value = self.without_size()._value
        if self.is_capacitor:
            # A steady current leaks more power at a higher voltage; taken as linear in the energy held.
            high, low, current = value("max_voltage"), value("min_voltage"), value("leakage_per_farad")
            usable = (high**2 - low**2) / 2
            return StoreLaw(
                "F", usable, value("efficiency"), current * (high - low) / usable, current * low / usable
            )
        # The part of the charge that is never used leaks too.
        depth, leak = (
            value("usable_depth"),
            -math.log1p(-value("self_discharge_per_month")) / SECONDS_PER_MONTH,
        )
        usable = COULOMBS_PER_MAH * value("voltage") * depth
        return StoreLaw("mAh", usable, value("efficiency"), leak, leak * (1 - depth) / depth)

    def _value(self, key: str) -> float:
        value = STORES[self.kind].keys[key] if getattr(self, key) is None else getattr(self, key)
        if isinstance(value, str):
            dimension = quantities.VOLTAGE if key.endswith("voltage") else quantities.CURRENT_PER_FARAD
            return quantities.quantity(value, dimension, key)
        return float(value)


def _given(table: Table) -> dict[str, Any]:
    return {key: value for key, value in table if value is not None}


def _require_preset(key: str, name: str | None, presets: dict[str, Any]) -> None:
    if name is not None and name not in presets:
        hint = suggestion(name, presets) or f"; there are {', '.join(presets)}"
        raise KeyProblem(key, f"no preset is called {name!r}{hint}")


def _named(key: str) -> BeforeValidator:
    return BeforeValidator(lambda table: {key: table.lower()} if isinstance(table, str) else table)


DeviceOrName = Annotated[Device, _named("preset")]
StorageOrName = Annotated[Storage, _named("kind")]
