"""One policy's answer, confirmed on fresh seeds."""

from typing import Any

from harvest_baselines.catalog import PolicySpec
from harvest_baselines.studies.sizing.ladder import Search
from harvest_baselines.studies.sizing.problem import Problem
from harvest_baselines.studies.sizing.searches import search_for
from harvest_baselines.studies.sizing.trials import FIRST_SPARE_SEED, Score, Trials

CONFIRMED, UNCONFIRMED, OUT_OF_REACH = "confirmed", "unconfirmed", "out of reach"
# A size that only just passes on the search's seeds would fail half of its confirmations.
SEARCH_MARGINS = (2, 1)
# Each confirmation is a one-sided test at 2.5%, so two keep the chance of a false one within 5%.
CONFIRMATION_SEEDS = (0, FIRST_SPARE_SEED)


def size_policy(problem: Problem, policy: PolicySpec) -> Search[dict[str, Any]]:
    trials = Trials(problem, policy)
    search = search_for(trials)
    for margin in SEARCH_MARGINS:
        if design := (yield from search.least(margin)):
            break
    else:
        best = max(trials.searched.values(), key=lambda score: score.utility, default=None)
        too_close_to_tell = any(
            score.reaches(problem.needed, margin=-1) for score in trials.searched.values()
        )
        return _answer(trials, UNCONFIRMED if too_close_to_tell else OUT_OF_REACH, best)
    for first_seed in CONFIRMATION_SEEDS:
        score = yield from trials.score(design, first_seed)
        if score.reaches(problem.needed):
            return _answer(trials, CONFIRMED, score)
        design = search.one_size_up(design)
    return _answer(trials, UNCONFIRMED, score)


def _answer(trials: Trials, status: str, score: Score | None) -> dict[str, Any]:
    """`battery` and `buffer` are given only if confirmed. `score` tells what came closest otherwise."""
    design = score.design if score and status == CONFIRMED else None
    return {
        "policy": trials.policy.name,
        "status": status,
        "battery": design and design.battery,
        "buffer": design and design.buffer,
        "score": score and _plain(score),
        "tried": [_plain(each) for each in trials.searched.values()],
    }


def _plain(score: Score) -> dict[str, Any]:
    fields = score._asdict()
    design = fields.pop("design")
    return {"battery": design.battery, "buffer": design.buffer, **fields}
