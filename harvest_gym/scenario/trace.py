"""A process that replays a sequence of values: written inline, read from a file, or a site's sunlight."""

import dataclasses
import functools
import warnings
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
)

from harvest_gym.errors import HarvestWarning, InputError, require_choice
from harvest_gym.readers.messages import blaming, option
from harvest_gym.readers.tables.date_spellings import DateOrder
from harvest_gym.readers.traces.published_formats import SITE_FILES, site_path
from harvest_gym.readers.traces.readings import SAVED_SUFFIX, Readings
from harvest_gym.readers.traces.repairs import Fill
from harvest_gym.readers.traces.trace_file import ReadingOptions, read_trace
from harvest_gym.scenario.fields import Amount, KeyProblem, Number, Positive, Table, readable_errors
from harvest_gym.scenario.panel import on_panel
from harvest_gym.scenario.quantities import AREA, KEEPS_UNIT, unit_allowed
from harvest_gym.scenario.replay import Days, Replay, replay_of

READING_KEYS = tuple(field.name for field in dataclasses.fields(ReadingOptions))
FILE_KEYS = ("file", *READING_KEYS)


def _column(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | Integral) or value in ("", 0):
        raise ValueError(f"must be a column's name, or its number from 1, not {value!r}")
    return value if isinstance(value, str) else int(value)


Column = Annotated[str | int, BeforeValidator(_column)]


class Trace(Table):
    """Exactly one of `values` (one per slot), `file` and `site`. A file is read once, and then carried.

    Readings with times are power: watts once multiplied by `scale`, `panel_area` and `efficiency`. A slot
    gets their integral, in units of the scenario's `joules_per_unit`, or with `resample="mean"` their mean.
    """

    kind: Literal["trace"] = "trace"
    values: Annotated[tuple[Amount, ...], Field(min_length=1)] | None = None
    file: str | None = None
    site: str | None = None
    column: Column | None = None
    panel_area: Annotated[Positive, unit_allowed(AREA), KEEPS_UNIT] | None = None
    tilt: Annotated[Number, Field(ge=0, le=90)] = 0  # degrees from level
    azimuth: Annotated[Number, Field(ge=0, le=360)] | None = None  # degrees clockwise from north
    efficiency: Annotated[Positive, Field(le=1)] = 1
    scale: Positive | None = None
    resample: Literal["energy", "mean"] = "energy"
    days: Days = "all"
    start: Literal["first", "random"] = "first"
    time_column: Column | None = None
    step_seconds: Annotated[Positive, Field(ge=1e-6)] | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    missing: tuple[Number, ...] = ()
    fill: Fill = "typical"

    _readings: Readings = PrivateAttr()

    @field_validator("file", mode="before")
    @classmethod
    def _anchor(cls, file: Any, info: ValidationInfo) -> Any:
        if not isinstance(file, str | Path):
            return file
        try:
            return str(((info.context or {}).get("folder", Path()) / Path(file).expanduser()).absolute())
        except RuntimeError as error:
            raise ValueError(str(error)) from None

    def model_post_init(self, context: Any) -> None:
        self._check_keys()
        # Traces in one scenario file that read the same data share it, and warn about it once.
        known = (context or {}).get("readings", {})
        if self._source() not in known:
            known[self._source()] = self._read()
        self._readings = known[self._source()]

    @property
    def readings(self) -> Readings:
        return self._readings

    def replay(self, slot_seconds: float | None, joules_per_unit: float | None) -> Replay:
        readings = on_panel(self._readings, self.tilt, self.azimuth) if self.tilt else self._readings
        factor = self._factor(readings, slot_seconds, joules_per_unit)
        return replay_of(readings, slot_seconds, factor, self.days, self.resample == "mean")

    def replace(self, **changes: Any) -> Self:
        """A validated copy, which reads a file only if the changes bear on how it is read."""
        keys = {name: getattr(self, name) for name in self.model_fields_set} | changes
        with readable_errors():
            return self.model_validate(keys, context={"readings": {self._source(): self._readings}})

    def __eq__(self, other: object) -> bool:
        """Equal readings make equal traces, wherever their files are."""
        return isinstance(other, Trace) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(tuple(self._identity().values()))

    @model_serializer(mode="wrap")
    def _keep_kind(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo) -> Any:  # type: ignore[override]
        """A context may give `describe_file`, which returns the keys to write in place of the file's."""
        keys = {"kind": self.kind} | dump(self)
        describe = (info.context or {}).get("describe_file")
        if self.file is None or describe is None:
            return keys
        return {"kind": self.kind} | describe(self) | {key: keys[key] for key in keys if key not in FILE_KEYS}

    def _identity(self) -> dict[str, Any]:
        kept = {key: value for key, value in self if key not in (*FILE_KEYS, "values")}
        return kept | {"readings": self._readings.digest}

    def _source(self) -> tuple[Any, ...]:
        return self.values, self.site, *(getattr(self, key) for key in FILE_KEYS)

    def _check_keys(self) -> None:
        if sum(source is not None for source in (self.values, self.file, self.site)) != 1:
            raise InputError("a trace needs exactly one of values, file and site")
        if self.site is not None:
            require_choice("site", self.site, SITE_FILES)
        for key in READING_KEYS:
            is_set = getattr(self, key) != getattr(ReadingOptions, key)
            if is_set and self.file is None and not (key == "column" and self.site):
                raise KeyProblem(key, "applies only to a trace from a file")
        if self.values is not None and self.panel_area is not None:
            raise KeyProblem("panel_area", "needs a file or a site; values are already per slot")
        if self.azimuth is not None and not self.tilt:
            raise KeyProblem("azimuth", "needs tilt, since a level panel faces no direction")

    def _read(self) -> Readings:
        if self.values is not None:
            return Readings(np.array(self.values), None)
        try:
            if self.site is not None:
                return _site_readings(self.site, self.column)
            path = Path(str(self.file))
            if path.suffix == SAVED_SUFFIX:
                with blaming(path):
                    return Readings.load(path)
            readings, report = read_trace(
                path, ReadingOptions(**{key: getattr(self, key) for key in READING_KEYS})
            )
        except InputError as error:
            raise KeyProblem("file" if self.file else "column", str(error)) from None
        if report.repairs:
            warnings.warn(f"{path}: {'; '.join(report.repairs)}", HarvestWarning, stacklevel=2)
        if self.panel_area is not None and self.scale is None and readings.to_irradiance is None:
            warnings.warn(
                f"{path}: column {report.column!r} is not known to be irradiance, but panel_area takes it as "
                f"W/m2; give the factor to W/m2, or 1, with {option('scale', 'F')}",
                HarvestWarning,
                stacklevel=2,
            )
        return readings

    def _factor(self, readings: Readings, slot_seconds: float | None, joules_per_unit: float | None) -> float:
        """From the readings' unit to the scenario's."""
        factor = self.efficiency * (self.scale or 1)
        if readings.edges is None:
            if self.panel_area is not None:
                raise KeyProblem("step_seconds", "is needed with panel_area, since the file has no times")
            return factor
        if slot_seconds is None:
            raise InputError("a trace with times needs slot_seconds at the top of the scenario")
        if self.panel_area is not None:
            factor *= self.panel_area * (readings.to_irradiance or 1)
        if self.resample == "mean":
            return factor
        if self.panel_area is None and self.scale is None:
            raise KeyProblem("panel_area", "give this (in m2) for irradiance, or scale (watts per unit read)")
        if joules_per_unit is None:
            raise InputError("a trace with times needs joules_per_unit at the top of the scenario")
        return factor / joules_per_unit


@functools.cache
def _site_readings(site: str, column: str | int | None) -> Readings:
    return read_trace(site_path(site), ReadingOptions(column=column))[0]
