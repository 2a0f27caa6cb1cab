"""Whether rounding errors pile up in the ledgers over a very long run."""

from collections.abc import Iterator

from benchmarks.measuring import Finding
from harvest_baselines import Random
from harvest_gym import Codec, load_scenario
from harvest_gym.evaluation.whole_runs import RunGroup

STRETCH, STRETCHES = 1_000_000, 100


def findings() -> Iterator[Finding]:
    lossy = {"leakage": 0.003, "charging_efficiency": 0.9, "reception_energy": 0.1}
    codec = Codec(load_scenario("HarvestNet-Small-v0").replace(**lossy))
    run = RunGroup(Random(codec), codec, [0])
    for _ in range(STRETCHES):
        run.advance(STRETCH)
    ledger = run.simulation.ledger().of_network(0)
    data = (ledger.delivered.sum() + ledger.dropped + ledger.queued) / ledger.admitted.sum()
    energy = (ledger.spent + ledger.leaked + ledger.held) / (ledger.initial + ledger.stored)
    error = max(abs(data - 1), abs(energy - 1))
    detail = "random actions, with every kind of loss"
    yield Finding("ledgers after 100 million slots", detail, error, "relative error", most=1e-8)
