"""The comparison as one HTML page that needs no other file, no script and no network."""

import base64
import html
from collections.abc import Mapping

from harvest_baselines.studies.comparison.results import Comparison
from harvest_baselines.studies.report import tables
from harvest_baselines.studies.report.tables import Table
from harvest_baselines.studies.wording import amount
from harvest_gym.support.terminal import printable

CONTENT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; background: white; max-width: 1060px;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 }
h2 { margin: 2.2rem 0 .4rem; border-bottom: 1px solid #d8dce0 }
p, li { color: #444c56 }
img { display: block; max-width: 100%; margin: 1rem auto }
img.buffer { max-height: 500px }
img.network { max-width: min(100%, 640px) }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; min-width: 50% }
th, td { padding: .2rem .8rem; text-align: right; white-space: nowrap }
th { border-bottom: 1px solid #1b1f24 }
th:first-child, td:first-child { text-align: left }
tbody tr:nth-child(even) { background: #f4f6f8 }
pre { background: #f4f6f8; padding: .8rem; white-space: pre-wrap }
summary { cursor: pointer; margin: .6rem 0 }
"""
PICTURES = {
    "utility": "Utility against battery size and against mean backlog",
    "buffer": "Utility against buffer size",
    "costs": "Delay, loss and wasted energy",
    "rates": "Each flow's delivered rate",
    "network": "The network's nodes and links",
}
MOST_FLOWS_LISTED = 200


def to_html(comparison: Comparison, pictures: Mapping[str, bytes]) -> str:
    """`pictures` holds a PNG image for each name in PICTURES."""

    def picture(name: str) -> str:
        data = base64.b64encode(pictures[name]).decode()
        return f'<img class="{name}" alt="{html.escape(PICTURES[name])}" src="data:image/png;base64,{data}">'

    hardware = f"battery {amount(comparison.battery)} and buffer {amount(comparison.buffer)}"
    bounds = tables.bounds_line(comparison) or "no bound was solved"
    sections = {
        f"Head to head, on {hardware}": _head_to_head(comparison),
        "The network": [picture("network")],
        "Buffers": [picture("buffer")],
        "Delay, loss and wasted energy": [picture("costs")],
        "Rates by flow": [picture("rates"), _folded("The same as numbers", _table(_rates(comparison)))],
        "All results": [
            _tag("p", "Each swept V runs on the hardware that it needs, unless the command fixes that."),
            _table(tables.results_table(comparison)),
        ],
        "To repeat this": _provenance(comparison),
    }
    parts = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{CONTENT_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        _tag("title", f"{comparison.scenario}: harvest-gym comparison"),
        f"<style>{STYLE}</style>",
        _tag("h1", comparison.scenario),
        _tag("p", f"Utility is that of delivered data. {bounds[:1].upper()}{bounds[1:]}."),
        picture("utility"),
        f"<ul>{''.join(_tag('li', f'Note: {note}') for note in comparison.notes)}</ul>",
    ]
    for heading, content in sections.items():
        parts += [_tag("h2", heading), *content]
    return "\n".join([*parts, "</html>\n"])


def _head_to_head(comparison: Comparison) -> list[str]:
    return [
        _table(tables.results_table(comparison, comparison.ranked_on(comparison.hardware))),
        _tag(
            "p",
            "Backlog is in packets over the whole network, and delay in slots. Differences are on paired "
            "seeds, with Student's 95% interval and no correction for the number of pairs.",
        ),
        _folded(
            "Paired differences between all policies that share hardware",
            _table(tables.differences_table(comparison.differences())),
        ),
    ]


def _rates(comparison: Comparison) -> Table:
    columns = {row.label: row.evaluation.rates for row in comparison.ranked_on(comparison.hardware)}
    if comparison.optimal_rates is not None:
        columns = {"optimum": tuple(comparison.optimal_rates)} | columns
    rows = [
        [name, *(f"{rates[flow]:.4f}" for rates in columns.values())]
        for flow, name in enumerate(comparison.flows[:MOST_FLOWS_LISTED])
    ]
    if len(comparison.flows) > MOST_FLOWS_LISTED:
        rows.append(["the JSON file has the rest"])
    return Table(["flow", *columns], rows)


def _provenance(comparison: Comparison) -> list[str]:
    facts = comparison.versions | {"scenario fingerprint": comparison.fingerprint[:12]}
    return [
        _tag("pre", comparison.command),
        _tag("p", f"{tables.method(comparison)}. Each seed gives every policy the same weather."),
        _table(Table(["part", "version"], list(facts.items()))),
    ]


def _table(table: Table) -> str:
    header = "".join(_tag("th", cell) for cell in table.header)
    body = "\n".join(f"<tr>{''.join(_tag('td', cell) for cell in row)}</tr>" for row in table.rows)
    return f'<div class="table"><table><thead><tr>{header}</tr></thead><tbody>\n{body}</tbody></table></div>'


def _folded(summary: str, content: str) -> str:
    return f"<details>{_tag('summary', summary)}{content}</details>"


def _tag(name: str, text: str) -> str:
    """The only way by which text enters the page."""
    return f"<{name}>{html.escape(printable(text))}</{name}>"
