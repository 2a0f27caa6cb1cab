"""Tables as CSV, Markdown and LaTeX. Names from users' files stay text in each."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from harvest_baselines.studies.comparison.results import Comparison
from harvest_baselines.studies.report.tables import Table
from harvest_gym.support.terminal import printable

# Columns of the CSV file: every number of an evaluation but the per-flow and per-seed ones.
NOT_NUMBERS = ("rates", "per_seed")
LATEX_SPELLINGS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "±": r"$\pm$",
    # After the \\ that ends a row, these would be read as its argument.
    "[": "{[}",
    "*": "{*}",
} | {char: f"\\{char}" for char in "&%$#_{}"}
# What pdfLaTeX can set without a package: these letters, and ASCII letters under one of these accents.
LATEX_LETTERS = "ßæÆøØœŒłŁ"
LATEX_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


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
    """A float that needs no package. One wider than the text reaches evenly into both margins."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex_text, cells)) + r" \\"

    return "\n".join(
        [
            r"\begin{table}\centering\scriptsize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{_latex_text(caption)}}}\smallskip",
            rf"\makebox[\linewidth]{{\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
            *(r"\hline", line(table.header), r"\hline", *map(line, table.rows), r"\hline"),
            r"\end{tabular}}",
            r"\end{table}",
            "",
        ]
    )


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return None if value is None or math.isnan(value) else value
    # An apostrophe stops a formula, also where a spreadsheet would split the cell at a semicolon or comma.
    return re.sub(r"""(^|[;,])(?=[\s"]*[=+\-@])""", r"\1'", printable(value))


def _markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$#!])", r"\\\1", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _latex_text(text: str) -> str:
    spelt = "".join(map(_latex_character, unicodedata.normalize("NFC", printable(text))))
    # These pairs would be joined into dashes, quotes and Spanish marks.
    return re.sub(r"(-(?=-)|'(?=')|[`!?](?=`))", r"\1{}", spelt)


def _latex_character(char: str) -> str:
    """One that would stop pdfLaTeX is spelt as its code point."""
    if char.isascii() or char in LATEX_SPELLINGS or char in LATEX_LETTERS:
        return LATEX_SPELLINGS.get(char, char)
    letter, *accents = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and letter.isalpha() and (accent := LATEX_ACCENTS.get("".join(accents))):
        dotless = r"\i" if letter == "i" else letter
        return rf"\{accent}{{{dotless}}}"
    return f"(U+{ord(char):04X})"
