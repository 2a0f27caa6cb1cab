"""`harvest-gym reproduce`: the paper's figures, and a verdict on each of its claims."""

from pathlib import Path
from typing import Any

from harvest_baselines.studies.wording import interval
from harvest_gym.cli.options import Json, Out, Seeds, Slots
from harvest_gym.cli.sweep_options import DEFAULT_SWEEP, SweepOptions
from harvest_gym.support.atomic_files import write_text
from harvest_gym.support.json_text import to_json
from harvest_gym.support.terminal import print_json, print_note, print_table, progress_bar

DEFAULT_OUT = Path("results/reproduce")
DOCUMENT_NAME = "reproduction.json"
FULL_SLOTS = 100_000


def reproduce(
    *,
    slots: Slots = FULL_SLOTS,
    seeds: Seeds = 20,
    out: Out = DEFAULT_OUT,
    json: Json = False,
    sweep: SweepOptions = DEFAULT_SWEEP,
) -> None:
    """Check the paper's figures and claims.

    Runs the paper's simulation section under both readings of its Markov chain, and the experiments that
    explain MESA's drops. After an interruption the same command resumes.
    """
    from harvest_baselines.studies.report.paper_figures import write_figures
    from harvest_baselines.studies.reproduction.cause import judge_explanations
    from harvest_baselines.studies.reproduction.claims import judge_claims
    from harvest_baselines.studies.reproduction.measuring import Experiments

    experiments = Experiments(slots, seeds)
    with sweep.executor(out) as executor, progress_bar("reproducing", len(experiments.jobs)) as progress:
        document = experiments.run(executor, progress)
    document |= {"claims": judge_claims(document), "explanations": judge_explanations(document)}
    write_text(out / DOCUMENT_NAME, to_json(document) + "\n")
    write_figures(document, out)
    if json:
        print_json(document)
    else:
        _print_claims(document)
        _print_drops(document)
        _print_explanations(document)
    if slots < FULL_SLOTS:
        print_note(f"note: under {FULL_SLOTS:,} slots, a claim may fail only because the runs are short")
    print_note(f"wrote {out / DOCUMENT_NAME}, with the figures beside it")


def _print_claims(document: dict[str, Any]) -> None:
    from harvest_baselines.studies.reproduction.networks import READINGS

    rows = [
        (number, claim["claim"], *(_verdict(claim[name], "holds", "FAILS") for name in READINGS))
        for number, claim in enumerate(document["claims"], 1)
    ]
    title = f"The paper's claims, on {document['slots']:,} slots x {document['seeds']} seeds"
    print_table(("", "claim", *(f"if {meaning}" for meaning in READINGS.values())), rows, title)
    print("\nTests:")
    for number, claim in enumerate(document["claims"], 1):
        print(f"{number:>3}  {claim['test']}")
    print("The network was reconstructed from the constants and the optimum: those two only check the fit.")


def _print_drops(document: dict[str, Any]) -> None:
    rows = [
        (name, f"{mesa['V']:g}", f"{mesa['M']:.0f}", f"{mesa['admitted']:,.0f}", *_cells(mesa), *_cells(keep))
        for name, reading in document["readings"].items()
        for mesa, keep in zip(reading["mesa"], reading["mesa-keep"], strict=True)
    ]
    header = ("rho", "V", "M", "admitted", "mesa utility", "dropped", "backlog")
    print()
    print_table((*header, "mesa-keep utility", "dropped", "backlog"), rows, "MESA (drops are medians)")


def _print_explanations(document: dict[str, Any]) -> None:
    rows = [
        (each["explanation"], _verdict(each, "yes", "no"), each["test"]) for each in document["explanations"]
    ]
    V = document["cause"]["treatments"]["none"]["V"]
    print()
    print_table(("explanation", "found", "test"), rows, f"Why MESA drops packets, at V={V:g}")


def _cells(row: dict[str, Any]) -> tuple[str, str, str]:
    utility = interval(row["utility"], row["utility_ci95"])
    return utility, f"{row['median_dropped']:,.0f}", f"{row['mean_backlog']:.0f}"


def _verdict(outcome: dict[str, Any], if_true: str, if_false: str) -> str:
    return f"{if_true if outcome['holds'] else if_false}: {outcome['measured']}"
