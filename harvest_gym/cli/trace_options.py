"""The options that say how a trace file is read, shared by `trace` and `new`."""

import dataclasses
from typing import Annotated, Any, Literal

from cyclopts import Parameter, validators


@Parameter(name="*", group="Reading files")
@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadingFlags:
    column: Annotated[str | None, Parameter(help="The trace's column: a name, or a number from 1.")] = None
    time_column: Annotated[str | None, Parameter(help="The column with the trace's times.")] = None
    step_seconds: Annotated[
        float | None,
        Parameter(
            help="Seconds between rows, in place of any times.",
            validator=validators.Number(gte=1e-6, lte=1e12),
        ),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Parameter(help="How to read dates like 01/02/2024.")
    ] = None
    decimal: Annotated[
        Literal[".", ","] | None, Parameter(help="The decimal mark, for numbers like 1,234.")
    ] = None
    encoding: Annotated[str | None, Parameter(help="The code page of a file that is not Unicode.")] = None
    missing: Annotated[
        tuple[float, ...],
        Parameter(help="A further number that means no reading; may be repeated.", show_default=False),
    ] = ()
    fill: Annotated[Literal["typical", "zero"], Parameter(help="What a time without readings harvests.")] = (
        "typical"
    )

    def given(self) -> dict[str, Any]:
        """The keys of a trace that differ from their defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if getattr(self, field.name) != field.default
        }


DEFAULT_READING = ReadingFlags()
