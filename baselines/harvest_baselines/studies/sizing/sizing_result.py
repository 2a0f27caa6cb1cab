"""What `size` returns for a target."""

import dataclasses
import functools
from typing import Self

from harvest_baselines.studies.report.page import Block, Bullets, Lead, Page, Picture, provenance
from harvest_baselines.studies.report.tables import TextTable
from harvest_baselines.studies.result import Document, Drawings, StudyResult, Summary, require_version
from harvest_baselines.studies.sizing import sizing_text

FORMAT_VERSION = 1
ANSWER_KEYS = ("policy", "status", "battery", "battery_joules", "buffer")
SCORE_KEYS = ("utility", "utility_ci95", "loss", "delivery")
HOW = "Sizes are searched on private seeds, and confirmed on the seeds 0, 1, 2, ..."


@dataclasses.dataclass(frozen=True, repr=False)
class Sizing(StudyResult):
    """Each policy's least hardware for a share of the optimum. The JSON, in format 1, has:

    - `findings`, and `within_reach` or null.
    - The request: `scenario`, `slots`, `seeds`, `dates`, `max_loss`, `joules_per_unit`, and `utility_needed`,
      which is `target` times `optimum`. `largest` has the largest `battery` and `buffer` in range.
    - `bound`: its `kind`, `battery` and `battery_joules`. Those are null if it rules out every size, and
      `most_utility` is then what it allows. `unavailable` says why no bound applies.
    - `policies`: for each its `policy` and `status`; `battery`, `battery_joules` and `buffer`, which are null
      unless "confirmed"; the deciding `score`; and every size `tried`.
    """

    NAME, OWN_KEY, PAGE = "sizing", "utility_needed", "sizing.html"

    document: Document

    @property
    def policies(self) -> list[Document]:
        return list(self.document["policies"])

    @property
    def findings(self) -> list[str]:
        return sizing_text.findings(self.document)

    @property
    def within_reach(self) -> float | None:
        """If no policy reached the target, a share of the optimum that one of them did reach."""
        return sizing_text.within_reach(self.document)

    def to_dict(self) -> Document:
        return self.document | {"findings": self.findings, "within_reach": self.within_reach}

    @classmethod
    def from_dict(cls, document: Document) -> Self:
        require_version(document, FORMAT_VERSION, "sizings")
        return cls(document)

    def records(self) -> list[Document]:
        return [self._record(answer) for answer in self.policies]

    def table(self) -> TextTable:
        table = sizing_text.sizes_table(self.document)
        return table._replace(caption=" ".join([f"{table.caption}.", *sizing_text.footnotes(self.document)]))

    def caveats(self) -> list[str]:
        return list(self.document.get("notes", ()))

    def summary(self) -> Summary:
        document = self.document
        return [" ".join(self.findings), sizing_text.sizes_table(document), *sizing_text.footnotes(document)]

    def drawings(self) -> Drawings:
        from harvest_baselines.studies.sizing.sizing_figure import searches_figure

        return {"sizes": functools.partial(searches_figure, self.document)}

    def page(self) -> Page:
        document = self.document
        blocks: list[Block] = [
            *map(Lead, self.findings),
            Bullets([f"Note: {note}" for note in self.caveats()]),
            *self.summary()[1:],
            Picture("sizes", "The share of the optimum on every size that was tried"),
        ]
        if "command" in document:
            blocks += provenance(document["command"], HOW, document["versions"])
        return Page(f"The least hardware for {document['scenario'] or 'the scenario'}", blocks)

    def _record(self, answer: Document) -> Document:
        """The figures are those of the answer, or else of the hardware that came closest."""
        score, document = answer["score"] or {}, self.document
        return (
            {key: answer[key] for key in ANSWER_KEYS}
            | {"share_of_optimum": score["utility"] / document["optimum"] if score else None}
            | {key: score.get(key) for key in SCORE_KEYS}
            | {"V": score.get("parameters", {}).get("V")}
            | {f"scored_{part}": score.get(part) for part in ("battery", "buffer")}
            | {
                key: document.get(key)
                for key in ("target", "max_loss", "slots", "seeds", "scenario", "dates")
            }
        )
