"""The sentences and tables of a deployment's sizing, from its document."""

import math
from collections.abc import Iterator

from harvest_baselines.studies.report.tables import TextTable
from harvest_baselines.studies.result import Document
from harvest_baselines.studies.wording import NOTHING
from harvest_gym.scenario.devices import Storage
from harvest_gym.scenario.quantities import area_text, duration_text, with_prefix

# Below this many slots of the busiest node's load, a store's size depends on how long a slot is.
FEW_SLOTS = 10
LONGEST_NIGHT_SECONDS = 86_400


def goal(document: Document) -> str:
    delay = document["max_delay_seconds"]
    return (
        f"{100 * document['delivery']:.10g}% of each source's readings in the worst {document['window']}"
        f"{f', none later than {duration_text(delay)}' if delay else ''}, with no node ever down"
    )


def best_answer(document: Document) -> Document | None:
    return next((answer for answer in document["policies"] if answer["policy"] == document["best"]), None)


def headlines(document: Document) -> Iterator[str]:
    """The answer, and what it costs; or what fails, and what would help."""
    best = best_answer(document)
    panel = f" and a panel of {area_text(document['panel_area'])}" if document["panel_area"] else ""
    if best is None:
        yield from _failure(document)
    else:
        yield (
            f"With {best['policy']}, a store of {store_text(best)} in every node{panel} delivers "
            f"{goal(document)}. A reading waits at most {duration_text(best['longest_wait_seconds'])}."
        )
        passing = [answer for answer in document["policies"] if answer["battery_joules"]]
        quickest = min(
            passing, key=lambda answer: (round(answer["longest_wait_seconds"]), answer["battery_joules"])
        )
        if quickest["longest_wait_seconds"] < best["longest_wait_seconds"] / 2:
            yield (
                f"To wait at most {duration_text(quickest['longest_wait_seconds'])}, "
                f"{quickest['policy']} needs {store_text(quickest)}."
            )
    searched = [answer for answer in document["policies"] if "least_panel" in answer]
    found = [answer for answer in searched if answer["least_panel"]["factor"]]
    if found:
        least = min(found, key=lambda answer: answer["least_panel"]["factor"])
        yield (
            f"For a store of {store_text(document['own_store'])}, the least panel is "
            f"{least['least_panel']['panel']}, with {least['policy']}."
        )
    elif searched:
        yield f"No panel is enough for a store of {store_text(document['own_store'])}."


def _failure(document: Document) -> Iterator[str]:
    first = min(document["policies"], key=lambda answer: answer["failure"]["dates"] is None)
    yield f"No store that was tried delivers {goal(document)}. {failure_text(first)}"
    yield from document["obstacles"]
    helping = next((panel for panel in document["panels"] if panel["battery_joules"]), None)
    if helping:
        yield f"With a panel of {helping['panel']}, {helping['policy']} passes on {store_text(helping)}."
    elif not document["obstacles"]:
        yield "Try another policy, a larger buffer, rarer reports, or a store that leaks less."


def as_parts(document: Document) -> Iterator[str]:
    """What the answer comes to in farads and mAh, for a scenario that names no kind of store."""
    best = best_answer(document)
    if best and not any(node["store_size"] for node in best["nodes"].values()):
        laws = (Storage(kind=kind).law() for kind in ("supercapacitor", "li-ion"))
        farads, mAh = (
            _own_unit({"store_size": best["battery_joules"] / law.joules_per_size, "store_unit": law.unit})
            for law in laws
        )
        yield (
            f"{joules_text(best['battery_joules'])} fills {farads} of the preset supercapacitor or "
            f"{mAh} of Li-ion, before their losses. Give the scenario a `storage` to size one with them."
        )


def failure_text(answer: Document) -> str:
    """Of the last size that was followed."""
    run = answer["followed"][-1]
    outcome = run["failure"]["text"] if run["failure"] else "the target is met too"
    return f"With {answer['policy']} on {joules_text(run['battery_joules'])}, {outcome}."


def caveats(document: Document) -> Iterator[str]:
    for answer in document["policies"]:
        yield from (f"{answer['policy']}: {text}" for text in answer.get("warnings", ()))
    busiest = max(node["load_watts"] for node in document["nodes"].values()) * document["slot_seconds"]
    for answer in (answer for answer in document["policies"] if answer["battery_joules"]):
        size = answer["battery_joules"]
        larger = [one for one in answer["tried"] if one["failure"] and one["battery_joules"] > size]
        if larger:
            yield (
                f"a larger store is not always safe: with {answer['policy']} on "
                f"{joules_text(larger[0]['battery_joules'])}, {larger[0]['failure']['text']}"
            )
    if own := document["on_own_slots"]:
        yield (
            f"these sizes are for slot_seconds = {document['slot_seconds']:g}. A slot cannot spend more than "
            f"the store holds, so on the scenario's slots of {duration_text(own['slot_seconds'])} "
            f"{own['policy']} would seem to need {joules_text(own['battery_joules'])}"
        )
    best = best_answer(document)
    if best and best["battery_joules"] < FEW_SLOTS * busiest:
        yield (
            f"the least store holds only {best['battery_joules'] / busiest:.2g} slots of the busiest "
            "node's load, and a slot cannot spend more than the store; shorter slots may find a smaller one"
        )
    if best and (seeds := document["seeds"]) > 1:
        yield (
            f"links or traffic are random, and each size is the least that passed on {seeds} seeds. Up to "
            f"one new run in {seeds + 1} needs more, so give more --seeds or add a margin"
        )
    if (dark := document["longest_dark"])["seconds"] > LONGEST_NIGHT_SECONDS:
        yield (
            f"the trace has no harvest at all for {duration_text(dark['seconds'])}, {dark['dates']}, and a "
            'store must last through that. If the sensor was out, give the trace daytime_zeros = "fill"'
        )
    if document["slots"] * document["slot_seconds"] < 360 * 86_400:
        yield "the trace is shorter than a year; a darker season needs a larger store"


def policies_table(document: Document) -> TextTable:
    def row(name: str, size: Document, *others: str) -> list[str]:
        return [
            name,
            joules_text(size["battery_joules"]),
            _own_unit(size),
            *others,
            *[NOTHING] * (5 - len(others)),
        ]

    rows = []
    for answer in document["policies"]:
        figures = [NOTHING] * 3
        if answer["battery_joules"]:
            figures = [share_text(answer["worst_delivery"]), duration_text(answer["longest_wait_seconds"])]
            figures.append(f"{math.ceil(answer['peak_queue'] - 1e-3):,}")
        panel = answer.get("least_panel", {}).get("panel") or ("none" if "least_panel" in answer else NOTHING)
        rows.append(row(answer["policy"], answer, *figures, panel, answer["status"]))
    for name, key in (("hand formula", "hand_formula"), ("any policy, at least", "bound")):
        verdict = "leaks left out" if document["leaks"] else ""
        verdict = "no store is enough" if document[key]["battery_joules"] is None else verdict
        rows.append(row(name, document[key], *[NOTHING] * 4, verdict))
    header = [
        "policy",
        "store",
        "size",
        "worst delivery",
        "longest wait",
        "longest queue",
        "least panel",
        "result",
    ]
    caption = f"{document['scenario'] or 'scenario'}: one size for all nodes, on {document['dates']}"
    return TextTable(header, rows, caption).without_empty(*header[2:-1])


def nodes_table(document: Document) -> TextTable:
    """The neediest first."""
    answers = [answer for answer in document["policies"] if answer["nodes"]]
    rows = [
        [
            name,
            *(with_prefix(node[key], "W") for key in ("load_watts", "harvest_watts")),
            *(store_text(answer["nodes"][name]) for answer in answers),
            *(joules_text(node[key]) for key in ("hand_formula_joules", "bound_joules")),
        ]
        for name, node in sorted(document["nodes"].items(), key=lambda pair: -pair[1]["load_watts"])
    ]
    header = [
        "node",
        "load",
        "harvest",
        *(answer["policy"] for answer in answers),
        "hand formula",
        "at least",
    ]
    return TextTable(header, rows, "Node by node" + "; each policy's sizes passed together" * bool(answers))


def tried_table(answer: Document) -> TextTable:
    rows = [
        [joules_text(one["battery_joules"]), one["failure"]["text"] if one["failure"] else "passes"]
        for one in answer["tried"]
    ]
    return TextTable(["store", answer["policy"]], rows)


def store_text(size: Document) -> str:
    joules = joules_text(size["battery_joules"])
    return f"{joules} ({_own_unit(size)})" if size["store_size"] else joules


def joules_text(joules: float | None) -> str:
    return NOTHING if joules is None else with_prefix(joules, "J")


def share_text(share: float) -> str:
    """Rounded down, so that only a whole share reads as 100%."""
    return f"{math.floor(share * 1e4 + 1e-6) / 100:g}%"


def _own_unit(size: Document) -> str:
    """Rounded up, since this is the figure to order by."""
    if not size["store_size"]:
        return NOTHING
    step = 10.0 ** (math.floor(math.log10(size["store_size"])) - 2)
    rounded = math.ceil(size["store_size"] / step - 1e-9) * step
    return with_prefix(rounded, "F") if size["store_unit"] == "F" else f"{rounded:,.6g} mAh"
