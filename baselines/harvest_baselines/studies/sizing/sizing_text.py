"""A sizing in sentences and as a table. Keys that the first release did not write may be missing."""

import math

from harvest_baselines.studies.report.tables import TextTable
from harvest_baselines.studies.result import Document
from harvest_baselines.studies.sizing.answers import OVER_MAX_LOSS
from harvest_baselines.studies.wording import (
    NOTHING,
    amount,
    delivery_percentage,
    exact_percentage,
    loss_percentage,
    percentage,
)

COLUMNS = ("policy", "battery", "joules", "buffer", "share of optimum (95%)", "loss", "delivery", "V")
COLUMNS_IF_KNOWN = ("joules", "loss", "delivery", "V")


def findings(document: Document) -> list[str]:
    goal = f"{exact_percentage(document['target'])} of the optimum{_limit(document)}"
    best, bound = ranked(document)[0], document["bound"]
    if best["battery"] is not None:
        sentences = [f"For {goal}, {best['policy']} needs the least: {_hardware(best, document)}."]
        if bound["battery"] is not None:
            least = _battery(bound["battery"], document)
            sentences += [f"For any policy, the {bound['kind']} bound rules out the sizes below {least}."]
        return sentences
    sentences = [f"No policy was shown to reach {goal}."]
    if most := bound.get("most_utility"):
        sentences = [
            f"No policy can reach {goal} in these runs: the {bound['kind']} bound allows at most "
            f"{percentage(most / document['optimum'])}, even on a large battery."
        ]
    if share := within_reach(document):
        closest = max(document["policies"], key=lambda answer: answer.get("utility_within_reach") or 0)
        score = closest["score"]
        sentences += [
            f"The closest is {closest['policy']}, with {_share(score, document, 1)} on "
            f"{_hardware(score, document)}.",
            f"Allowing for the spread between seeds, {exact_percentage(share)} is within reach: "
            f"--target {share:g} finds the least hardware for it.",
        ]
    return sentences


def within_reach(document: Document) -> float | None:
    """If no policy reached the target, the largest round share that one of them did reach."""
    answers = document["policies"]
    share = max(answer.get("utility_within_reach") or 0 for answer in answers) / document["optimum"]
    if share <= 0 or any(answer["battery"] is not None for answer in answers):
        return None
    decimals = max(2, -math.floor(math.log10(share)))
    return math.floor(share * 10**decimals) / 10**decimals


def ranked(document: Document) -> list[Document]:
    """The confirmed by size; then the others by how close they came, those over the loss limit last."""

    def rank(answer: Document) -> tuple[float, ...]:
        if answer["battery"] is not None:
            return 0, answer["battery"], answer["buffer"]
        return 1 + (answer["status"] == OVER_MAX_LOSS), -answer["score"]["utility"] if answer["score"] else 1

    return sorted(document["policies"], key=rank)


def method(document: Document) -> str:
    return (
        f"{document['scenario'] or 'scenario'}: the least hardware for "
        f"{exact_percentage(document['target'])} of the optimum {document['optimum']:.4f}{_limit(document)}, "
        f"on {document['slots']:,} slots x {document['seeds']} seeds"
    ) + (f"; {dates}" if (dates := document.get("dates")) else "")


def sizes_table(document: Document) -> TextTable:
    rows = [*(_policy_row(answer, document) for answer in ranked(document)), _bound_row(document)]
    return TextTable([*COLUMNS, "result"], rows, method(document)).without_empty(*COLUMNS_IF_KNOWN)


def footnotes(document: Document) -> list[str]:
    lines = []
    if any(answer["battery"] is None for answer in document["policies"]):
        battery, buffer = (_size(document["largest"][part]) for part in ("battery", "buffer"))
        lines.append(
            f"Sizes in brackets came closest, and are not answers. Sizes went up to battery {battery} and "
            f"buffer {buffer}; filling them takes part of each run, so more --slots may reach further."
        )
    if reason := document["bound"]["unavailable"]:
        lines.append(f"No bound on the battery: {reason}.")
    return lines


def _policy_row(answer: Document, document: Document) -> list[str]:
    if (score := answer["score"]) is None:
        return [
            answer["policy"],
            *[NOTHING] * (len(COLUMNS) - 1),
            f"{answer['status']}: no V fits the hardware",
        ]
    sizes = map(_size, (score["battery"], _joules(score["battery"], document), score["buffer"]))
    form = "({})" if answer["battery"] is None else "{}"
    return [
        answer["policy"],
        *(size if size == NOTHING else form.format(size) for size in sizes),
        _share(score, document, 2),
        NOTHING if score.get("loss") is None else loss_percentage(score["loss"]),
        NOTHING if score.get("delivery") is None else delivery_percentage(score["delivery"]),
        _size(score["parameters"].get("V")),
        answer["status"],
    ]


def _bound_row(document: Document) -> list[str]:
    bound, share = document["bound"], NOTHING
    if bound["kind"] is None:
        result = "no bound"
    elif bound["battery"] is None:
        result = f"out of reach, by the {bound['kind']} bound"
        if most := bound.get("most_utility"):
            share = f"at most {most / document['optimum']:.2%}"
    else:
        result = f"at least, by the {bound['kind']} bound"
    sizes = [_size(bound["battery"]), _size(bound["battery_joules"]), NOTHING]
    return ["any policy", *sizes, share, NOTHING, NOTHING, NOTHING, result]


def _share(score: Document, document: Document, decimals: int) -> str:
    return " ± ".join(
        percentage(score[key] / document["optimum"], decimals) for key in ("utility", "utility_ci95")
    )


def _limit(document: Document) -> str:
    max_loss = document.get("max_loss")
    return "" if max_loss is None else f" within a loss of {exact_percentage(max_loss)}"


def _hardware(sizes: Document, document: Document) -> str:
    return f"battery {_battery(sizes['battery'], document)} and buffer {_size(sizes['buffer'])}"


def _battery(battery: float, document: Document) -> str:
    joules = _joules(battery, document)
    return _size(battery) + ("" if joules is None else f" ({_size(joules)} J)")


def _joules(battery: float, document: Document) -> float | None:
    return battery * document["joules_per_unit"] if document["joules_per_unit"] else None


def _size(value: float | None) -> str:
    return NOTHING if value is None else amount(value, "{:,.0f}" if value >= 1000 else "{:.4g}")
