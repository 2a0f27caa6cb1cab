"""What a comparison found, and its JSON form."""

import dataclasses
import itertools
import math
from typing import Any, NamedTuple

from harvest_baselines.studies.grid import Hardware
from harvest_gym.errors import InputError
from harvest_gym.evaluation import Evaluation

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Row:
    """One policy's score on one hardware."""

    policy: str
    kind: str
    control: str
    battery: float
    buffer: float
    on_curve: bool
    parameters: dict[str, float]
    evaluation: Evaluation

    @property
    def hardware(self) -> Hardware:
        return Hardware(self.battery, self.buffer)

    @property
    def label(self) -> str:
        """Tells apart the rows of one hardware."""
        is_swept = self.kind != "tuned" and "V" in self.parameters and "v=" not in self.policy.lower()
        return f"{self.policy} V={self.parameters['V']:.4g}" if is_swept else self.policy


class Difference(NamedTuple):
    """In utility, on paired seeds and the same hardware."""

    row: Row
    other: Row
    mean: float
    ci95: float

    @classmethod
    def between(cls, row: Row, other: Row) -> "Difference":
        return cls(row, other, *row.evaluation.advantage_over(other.evaluation))

    @property
    def verdict(self) -> str:
        if math.isnan(self.ci95):
            return "needs more seeds"
        if abs(self.mean) <= self.ci95:
            return "no clear difference"
        return "better" if self.mean > 0 else "worse"


@dataclasses.dataclass(frozen=True)
class Comparison:
    scenario: str
    fingerprint: str
    flows: list[str]
    battery: float  # the scenario's own hardware, on which the policies meet head to head
    buffer: float
    slots: int
    seeds: int
    command: str
    versions: dict[str, str]
    optimum: float | None  # Theorem 1; None if it could not be solved
    optimal_rates: list[float] | None
    battery_bounds: list[dict[str, float]]  # each a battery and a utility
    hindsight_bound: float | None  # the mean over the seeds, on the scenario's own hardware
    notes: list[str]
    rows: list[Row]

    @property
    def hardware(self) -> Hardware:
        return Hardware(self.battery, self.buffer)

    def share_of_optimum(self, row: Row) -> float:
        return row.evaluation.utility / self.optimum if self.optimum else math.nan

    def ranked_on(self, hardware: Hardware) -> list[Row]:
        rows = [row for row in self.rows if row.hardware == hardware]
        return sorted(rows, key=lambda row: -row.evaluation.utility)

    def differences(self) -> list[Difference]:
        """Every pair of rows that share their hardware, the higher score first."""
        sizes = sorted({row.hardware for row in self.rows})
        pairs = (pair for size in sizes for pair in itertools.combinations(self.ranked_on(size), 2))
        return [Difference.between(*pair) for pair in pairs]

    def against_tuned(self, row: Row) -> Difference | None:
        rivals = [other for other in self.ranked_on(row.hardware) if other.kind == "tuned"]
        return Difference.between(row, rivals[0]) if rivals and row.kind != "tuned" else None

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {name: value for name, value in vars(row).items() if name != "evaluation"}
            | {"share_of_optimum": self.share_of_optimum(row)}
            | row.evaluation.to_dict()
            for row in self.rows
        ]
        differences = [
            {"policy": each.row.label, "other": each.other.label, **each.row.hardware._asdict()}
            | {"difference": each.mean, "difference_ci95": each.ci95, "verdict": each.verdict}
            for each in self.differences()
        ]
        return {"version": FORMAT_VERSION} | vars(self) | {"rows": rows, "differences": differences}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Comparison":
        """The inverse of `to_dict`, also after a trip through JSON."""
        if document.get("version") != FORMAT_VERSION:
            raise InputError(f"this release reads comparisons of version {FORMAT_VERSION} only")
        rows = [
            Row(**_fields_of(Row, row | {"evaluation": Evaluation.from_dict(row)}))
            for row in document["rows"]
        ]
        return cls(**_fields_of(cls, document | {"rows": rows}))


def _fields_of(kind: Any, document: dict[str, Any]) -> dict[str, Any]:
    return {field.name: document[field.name] for field in dataclasses.fields(kind)}
