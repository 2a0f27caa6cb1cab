"""A comparison as tables of text, and the lines that caption them."""

from collections.abc import Sequence
from typing import NamedTuple

from harvest_baselines.studies.comparison.results import Comparison, Difference, Row
from harvest_baselines.studies.wording import NOTHING, amount, interval, percentage


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def results_table(comparison: Comparison, rows: Sequence[Row] | None = None) -> Table:
    header = ["policy", "battery", "buffer", "utility", "of optimum", "backlog", "delay", "loss", "vs tuned"]
    rows = comparison.rows if rows is None else rows
    cells = [
        [
            row.label,
            amount(row.battery),
            amount(row.buffer),
            interval(row.evaluation.utility, row.evaluation.utility_ci95),
            percentage(comparison.share_of_optimum(row)),
            amount(row.evaluation.mean_backlog, "{:,.1f}"),
            amount(row.evaluation.mean_delay, "{:,.1f}"),
            percentage(row.evaluation.loss, 2),
            _signed(comparison.against_tuned(row)),
        ]
        for row in rows
    ]
    width = len(header) - all(line[-1] == NOTHING for line in cells)
    return Table(header[:width], [line[:width] for line in cells])


def differences_table(differences: Sequence[Difference]) -> Table:
    return Table(
        ["policy", "against", "battery", "buffer", "difference", "verdict"],
        [
            [each.row.label, each.other.label, *map(amount, each.row.hardware), _signed(each), each.verdict]
            for each in differences
        ],
    )


def effort(comparison: Comparison) -> str:
    seeds = f"means over seeds 0 to {comparison.seeds - 1}" if comparison.seeds > 1 else "seed 0"
    return f"{comparison.slots:,} slots, {seeds}"


def method(comparison: Comparison) -> str:
    return f"{comparison.scenario}: {effort(comparison)}" + ", with 95% intervals" * (comparison.seeds > 1)


def bounds_line(comparison: Comparison) -> str:
    by_battery = {bound["battery"]: bound["utility"] for bound in comparison.battery_bounds}
    bounds = {
        "optimum (Theorem 1)": comparison.optimum,
        f"bound for a battery of {amount(comparison.battery)}": by_battery.get(comparison.battery),
        f"hindsight bound for a battery of {amount(comparison.battery)}": comparison.hindsight_bound,
    }
    return "; ".join(f"{name}: {value:.4f}" for name, value in bounds.items() if value is not None)


def _signed(difference: Difference | None) -> str:
    return NOTHING if difference is None else interval(difference.mean, difference.ci95, "+")
