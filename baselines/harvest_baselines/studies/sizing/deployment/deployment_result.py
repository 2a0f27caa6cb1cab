"""What sizing for delivery found."""

import copy
import functools
from typing import Self

from harvest_baselines.studies.report.page import Block, Bullets, Code, Folded, Heading, Lead, Page, Picture
from harvest_baselines.studies.report.tables import TextTable
from harvest_baselines.studies.result import Document, Drawings, StudyResult, Summary, require_version
from harvest_baselines.studies.sizing.deployment import deployment_text as text
from harvest_gym.scenario.quantities import duration_text

FORMAT_VERSION = 1
MOST_NODES_PRINTED = 16
RECORD_KEYS = (
    *("policy", "status", "battery", "battery_joules", "store_size", "store_unit"),
    *("worst_delivery", "longest_wait_seconds", "peak_queue"),
)


class DeploymentSizing(StudyResult):
    """Each policy's least store for a share of the readings.

    In the JSON, in format 1, `hand_formula`, `bound` and each of `policies` give `battery_joules`,
    `store_size` and `store_unit`, or null. A policy also has its sizes by `nodes`, `worst_delivery`,
    `longest_wait_seconds`, its `failure`, and every size `tried`.
    """

    NAME, OWN_KEY, PAGE = "sizing", "hand_formula", "sizing.html"

    def __init__(self, document: Document) -> None:
        self._document = document

    @property
    def best(self) -> Document | None:
        """The entry of the policy that needs the least store; None if no store passes."""
        return copy.deepcopy(text.best_answer(self._document))

    def to_dict(self) -> Document:
        return copy.deepcopy(self._document)

    @classmethod
    def from_dict(cls, document: Document) -> Self:
        require_version(document, FORMAT_VERSION, "sizings for delivery")
        return cls(copy.deepcopy(document))

    def records(self) -> list[Document]:
        asked = {key: self._document[key] for key in ("delivery", "max_delay_seconds", "scenario", "dates")}
        return [
            {key: answer[key] for key in RECORD_KEYS}
            | ({"panel_area": answer["least_panel"]["panel_area"]} if "least_panel" in answer else {})
            | asked
            for answer in self._document["policies"]
        ]

    def table(self) -> TextTable:
        return text.policies_table(self._document)

    def caveats(self) -> list[str]:
        return list(text.caveats(self._document))

    def summary(self) -> Summary:
        document, nodes = self._document, text.nodes_table(self._document)
        failures = [text.failure_text(answer) for answer in document["policies"] if answer["failure"]]
        if len(nodes.rows) > MOST_NODES_PRINTED:
            caption = (
                f"{nodes.caption}. The {MOST_NODES_PRINTED} busiest of {len(nodes.rows)}; the report has all"
            )
            nodes = TextTable(nodes.header, nodes.rows[:MOST_NODES_PRINTED], caption)
        return [
            *text.headlines(document),
            self.table(),
            *text.as_parts(document),
            *(failures if document["best"] else ()),
            nodes,
        ]

    def drawings(self) -> Drawings:
        from harvest_baselines.studies.sizing.deployment import deployment_figures as figures

        document, answer = self._document, figures.shown_answer(self._document)
        drawings: Drawings = {"panel": functools.partial(figures.draw_panels, document)}
        if any(map(figures.delay_front, document["policies"])):
            drawings["delay"] = functools.partial(figures.draw_delays, document)
        if answer is not None:
            drawings["charge"] = functools.partial(figures.draw_charge, document, answer)
            drawings["delivery"] = functools.partial(figures.draw_delivery, document, answer)
        return drawings

    def page(self) -> Page:
        document, dark = self._document, self._document["longest_dark"]
        blocks: list[Block] = [
            *map(Lead, text.headlines(document)),
            *(f"Note: {note}." for note in self.caveats()),
            self.table(),
            "The hand formula is the worst shortfall of the harvest under the steady load of sending every "
            "reading at once. The last row is the same for a node that only stays up and takes readings. "
            "Both leave out leaks. The longest time without any harvest is "
            f"{duration_text(dark['seconds'])}, {dark['dates']}.",
            *text.as_parts(document),
            "Where a smaller store fails:" if document["best"] else "Where each policy fails:",
            Bullets([text.failure_text(answer) for answer in document["policies"] if answer["followed"]]),
            *self._figure_blocks(),
            Heading("Each node's own store"),
            "Nodes relay different amounts. The sizes are enough, but one node's "
            "may shrink further if another's grows.",
            text.nodes_table(document),
            Heading("Assumptions"),
            Bullets(document["assumptions"]),
            Heading("How this was made"),
            *([Code(document["command"])] if document["command"] else []),
            ", ".join(f"{name} {version}" for name, version in document["versions"].items()),
            Folded(
                "Every size that was tried", [text.tried_table(answer) for answer in document["policies"]]
            ),
        ]
        return Page(f"Energy stores for {document['scenario'] or 'the scenario'}", blocks)

    def _figure_blocks(self) -> list[Block]:
        sections = {
            "panel": (
                "Store against panel area",
                "A larger panel shortens a dark spell, but not the night. Each marker is a size that passed, "
                "within 8% of one that failed or of the bound. Panels between the markers were not run. The "
                "lines are formulas, and end where the harvest no longer covers the load.",
            ),
            "delay": (
                "Store against tolerated delay",
                "Readings that wait for daylight need no stored energy to be sent. Each marker is a size "
                "that delivers the share asked for, at the longest wait that it gave.",
            ),
            "charge": (
                "The weakest node's charge",
                "Looked at once an hour, so the true low is a little lower.",
            ),
            "delivery": (
                "Delivery through the trace",
                "A whole month can meet the target while a week in it fails.",
            ),
        }
        return [
            block
            for name in self.drawings()
            for block in (Heading(sections[name][0]), sections[name][1], Picture(name, sections[name][0]))
        ]
