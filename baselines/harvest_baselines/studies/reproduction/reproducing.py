"""`reproduce`: the experiments, and the verdicts on them."""

from typing import Unpack

from harvest_baselines.studies.reproduction.cause import judge_explanations
from harvest_baselines.studies.reproduction.claims import judge_claims
from harvest_baselines.studies.reproduction.experiments import Experiments
from harvest_baselines.studies.reproduction.reproduction_result import Reproduction
from harvest_baselines.studies.runner import Runner, Sweep
from harvest_gym.evaluation import DEFAULT_SEEDS, DEFAULT_SLOTS


def reproduce(slots: int = DEFAULT_SLOTS, seeds: int = DEFAULT_SEEDS, **sweep: Unpack[Sweep]) -> Reproduction:
    """Run the paper's simulation section and judge each of its claims, as `harvest-gym reproduce` does.

    Args:
        slots: the length of each run.
        seeds: the number of runs, on the seeds 0, 1, 2, ...
        **sweep: as for `compare`.
    """
    experiments = Experiments(slots, seeds)
    with Runner("reproducing", **sweep) as runner:
        document = experiments.run(runner)
    verdicts = {"claims": judge_claims(document), "explanations": judge_explanations(document)}
    return runner.saved(Reproduction(document | verdicts))
