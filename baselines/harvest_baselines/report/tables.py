"""The table of results as cells, CSV, Markdown and LaTeX. Names from users' files stay text in each."""

import csv
import io
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from harvest_baselines.comparison.results import Comparison, Difference, Row
from harvest_gym.cli.output import printable

NOTHING = "-"
# Columns of the CSV file: every number of an evaluation but the per-flow and per-seed ones.
NOT_NUMBERS = ("rates", "per_seed")
LATEX_SPELLINGS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    # After the \\ that ends a row, these would be read as its argument.
    "[": "{[}",
    "*": "{*}",
} | {char: f"\\{char}" for char in "&%$#_{}"}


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


def amount(value: float, form: str | None = None) -> str:
    if math.isnan(value):
        return NOTHING
    if value and abs(value) < 1:
        return f"{value:.3g}"
    return form.format(value) if form else f"{value:,.1f}".removesuffix(".0")


def percentage(share: float, decimals: int = 1) -> str:
    return NOTHING if math.isnan(share) else f"{share:.{decimals}%}"


def interval(mean: float, half_width: float, sign: str = "") -> str:
    form = ".4f" if not mean or max(abs(mean), half_width) >= 1e-4 else ".1e"
    return f"{mean:{sign}{form}}" + ("" if math.isnan(half_width) else f" ± {half_width:{form}}")


def to_csv(comparison: Comparison) -> str:
    """A line per row, in full precision."""
    records = []
    for row in comparison.rows:
        versus = comparison.against_tuned(row)
        record: dict[str, Any] = {
            "policy": row.policy,
            "V": row.parameters.get("V"),
            **row.hardware._asdict(),
        }
        record |= dict.fromkeys(("utility", "utility_ci95"))
        record |= {"share_of_optimum": comparison.share_of_optimum(row)}
        record |= {"versus_tuned": versus and versus.mean, "versus_tuned_ci95": versus and versus.ci95}
        record |= {name: value for name, value in vars(row.evaluation).items() if name not in NOT_NUMBERS}
        record |= {"seeds": comparison.seeds, "control": row.control, "scenario": comparison.scenario}
        records.append(record)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(records[0])
    writer.writerows([_csv_cell(value) for value in record.values()] for record in records)
    return text.getvalue()


def to_markdown(table: Table, caption: str) -> str:
    def line(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(_markdown_text, cells))} |"

    rule = "|:---|" + "---:|" * (len(table.header) - 1)
    return "\n".join([_markdown_text(caption), "", line(table.header), rule, *map(line, table.rows), ""])


def to_latex(table: Table, caption: str) -> str:
    """A float that needs no package."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex_text, cells)) + r" \\"

    return "\n".join(
        [
            r"\begin{table}\centering\scriptsize",
            rf"\caption{{{_latex_text(caption)}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
            *(r"\hline", line(table.header), r"\hline", *map(line, table.rows), r"\hline"),
            r"\end{tabular}",
            r"\end{table}",
            "",
        ]
    )


def _signed(difference: Difference | None) -> str:
    return NOTHING if difference is None else interval(difference.mean, difference.ci95, "+")


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return None if value is None or math.isnan(value) else value
    # An apostrophe stops a formula, also where a spreadsheet would split the cell at a semicolon or comma.
    return re.sub(r"""(^|[;,])(?=[\s"]*[=+\-@])""", r"\1'", printable(value))


def _markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$#!])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex_text(text: str) -> str:
    return "".join(LATEX_SPELLINGS.get(char, char) for char in printable(text))
