"""What an evaluation reports."""

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from harvest_gym.errors import InputError

if TYPE_CHECKING:
    from harvest_gym.simulator.simulation import Simulation

MAXIMA = ("peak_queue", "peak_energy")


@dataclasses.dataclass(frozen=True)
class _Metrics:
    utility: float  # the score: summed utility of the flows' delivered rates
    admitted_utility: float  # the same for admitted rates, as the paper counts
    mean_backlog: float  # summed over the network
    mean_energy: float  # summed over the network
    mean_delay: float  # slots, by Little's law over the data that left; NaN if none was delivered
    admitted: float  # packets in the whole run
    delivered: float
    dropped: float
    loss: float  # dropped / admitted
    energy_limited: float  # link requests cut for lack of energy in the whole run
    wasted_energy: float  # share of the harvestable energy that was not stored
    peak_queue: float
    peak_energy: float
    rates: tuple[float, ...]  # delivered packets per slot, by flow


@dataclasses.dataclass(frozen=True)
class Run(_Metrics):
    """One unbroken run."""

    seed: int


@dataclasses.dataclass(frozen=True)
class Evaluation(_Metrics):
    """Means over runs; the peaks are maxima."""

    utility_ci95: float  # half the width of the 95% interval; NaN for a single run
    slots: int
    per_seed: tuple[Run, ...] = dataclasses.field(repr=False)

    @classmethod
    def of(cls, runs: Sequence[Run], slots: int) -> "Evaluation":
        summary: dict[str, Any] = {}
        for field in dataclasses.fields(_Metrics):
            column = np.array([getattr(run, field.name) for run in runs], dtype=np.float64)
            if field.name == "rates":
                summary["rates"] = tuple(column.mean(axis=0).tolist())
            elif (known := column[~np.isnan(column)]).size:
                summary[field.name] = float(known.max() if field.name in MAXIMA else known.mean())
            else:
                summary[field.name] = math.nan
        half_width = confidence_half_width([run.utility for run in runs])
        return cls(**summary, utility_ci95=half_width, slots=slots, per_seed=tuple(runs))

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Evaluation":
        """The inverse of `to_dict`, also after a trip through JSON."""
        runs: list[dict[str, Any]] = [
            {key: math.nan if value is None else value for key, value in run.items()}
            | {"rates": tuple(run["rates"])}
            for run in document["per_seed"]
        ]
        return cls.of([Run(**run) for run in runs], document["slots"])

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def advantage_over(self, other: "Evaluation") -> tuple[float, float]:
        """The mean difference in utility on paired seeds, and half the width of its 95% interval."""
        if [run.seed for run in self.per_seed] != [
            run.seed for run in other.per_seed
        ] or self.slots != other.slots:
            raise InputError("a paired difference needs the same seeds and slots on both sides")
        differences = [a.utility - b.utility for a, b in zip(self.per_seed, other.per_seed, strict=True)]
        return float(np.mean(differences)), confidence_half_width(differences)


def confidence_half_width(samples: ArrayLike) -> float:
    """Half the width of Student's 95% interval for the mean."""
    from scipy.special import stdtrit

    array = np.asarray(samples, dtype=np.float64)
    if len(array) < 2:
        return math.nan
    return float(stdtrit(len(array) - 1, 0.975) * array.std(ddof=1) / math.sqrt(len(array)))


def finished_runs(simulation: "Simulation", seeds: Sequence[int]) -> list[Run]:
    """What each network of a simulation has achieved since its episode began."""
    ledgers, network = simulation.ledger(), simulation.codec.network
    names = ("slots", "backlog_sum", "energy_sum", "energy_limited", "offered", *MAXIMA)
    totals = {name: simulation.total(name).tolist() for name in names}
    runs = []
    for index, seed in enumerate(seeds):
        ledger, total = ledgers.of_network(index), {name: column[index] for name, column in totals.items()}
        admitted, delivered, dropped = (
            float(np.sum(sums)) for sums in (ledger.admitted, ledger.delivered, ledger.dropped)
        )
        slots = total["slots"]
        runs.append(
            Run(
                seed=seed,
                utility=float(network.flow_utilities(ledger.delivered / slots).sum()),
                admitted_utility=float(network.flow_utilities(ledger.admitted / slots).sum()),
                mean_backlog=total["backlog_sum"] / slots,
                mean_energy=total["energy_sum"] / slots,
                mean_delay=total["backlog_sum"] / (delivered + dropped) if delivered else math.nan,
                admitted=admitted,
                delivered=delivered,
                dropped=dropped,
                loss=dropped / admitted if admitted else 0.0,
                energy_limited=total["energy_limited"],
                wasted_energy=float(ledger.wasted) / total["offered"] if total["offered"] else 0.0,
                peak_queue=total["peak_queue"],
                peak_energy=total["peak_energy"],
                rates=tuple((ledger.delivered / slots).tolist()),
            )
        )
    return runs
