"""Scoring a block of candidates side by side, on the same private weather."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from harvest_baselines.tuned.parameters import TunedParameters, build_rule
from harvest_gym.evaluation import DEFAULT_SLOTS, FIRST_PRIVATE_SEED
from harvest_gym.policies.compiled import CompiledPolicy
from harvest_gym.simd.bundle import BatchShape, Call
from harvest_gym.simulator.climate import build_climate, episode_key, new_weather, seed_weather
from harvest_gym.simulator.codec import Codec, Floats
from harvest_gym.simulator.kernels.control import View, WholeRun, run_slots
from harvest_gym.simulator.kernels.dynamics import advance
from harvest_gym.simulator.kernels.state import Decision
from harvest_gym.simulator.network import SECONDS_PER_DAY
from harvest_gym.simulator.simulation import Simulation

STRETCHES, WARM_UP_STRETCHES = 8, 2
# Kernels cannot be interrupted, so Ctrl-C is heard only this often.
LINK_SLOTS_PER_CALL = 200_000
# The best candidate lies at the limit on loss, which other weather would push it over half of the time.
SHARE_OF_LOSS_LIMIT = 0.85
# A queue that is filled to the brim can overflow by a rounding error.
NEGLIGIBLE_LOSS = 1e-9


class _Candidates(CompiledPolicy):
    def __init__(self, codec: Codec, candidates: Sequence[TunedParameters]) -> None:
        super().__init__(codec)
        self.candidates = candidates

    def _build(self, shape: BatchShape, view: View, decision: Decision) -> Call:
        return build_rule(self.codec, shape, view, decision, self.candidates)


class Trials:
    """Each call of `scores` meets new weather, from the scenario's training days."""

    def __init__(self, codec: Codec, lanes: int, seed: int, max_loss: float | None = None) -> None:
        self._max_loss = max_loss
        scenario = codec.scenario.for_days("train")
        self.codec = Codec(scenario, "discrete" if codec.discrete else "default")
        self._shape = shape = BatchShape.of(lanes)
        self._simulation = Simulation(self.codec, shape)
        weather = new_weather(build_climate(scenario, always_start_at_random=True), shape)
        self._simulation.world = dataclasses.replace(self._simulation.world, weather=weather)
        self._weather_keys = np.random.default_rng(FIRST_PRIVATE_SEED + seed)
        self._has_traces = bool(scenario.traces())
        has_days = self._has_traces and scenario.slot_seconds
        self._day = max(SECONDS_PER_DAY / (scenario.slot_seconds or 1), 1) if has_days else 1

    def scores(self, candidates: Sequence[TunedParameters], slots: float) -> Floats:
        """Each candidate's utility over a run of the standard length, estimated from about `slots` slots.

        The rest of the run is taken to go as the part after the warm-up did. Scoring the short run itself
        would favour parameters that leave large hardware unused, since those start sooner.
        Candidates that lose too much score below all others, and the lower the more they lose.
        """
        world = self._simulation.world
        self._simulation.restart(self._next_weather())
        controller = _Candidates(self.codec, candidates).start_whole_runs(self._shape, [])
        run = run_slots.bind(WholeRun(controller=controller, world=world, advance=Call(advance, world)))
        stretch, in_whole_days = self._stretch(slots)
        per_call = max(LINK_SLOTS_PER_CALL // (world.network.links * world.network.commodities), 1)
        totals = []
        for _ in range(STRETCHES):
            for done in range(0, stretch, per_call):
                run(min(per_call, stretch - done))
            ledger = world.ledger
            totals.append(
                [self._shape.read(part) for part in (ledger.delivered, ledger.admitted, ledger.dropped)]
            )
            if self._has_traces and in_whole_days:
                # Jumping to another day lets a short run meet every season.
                seed_weather(world.weather, self._shape, self._next_weather())
        delivered, admitted, dropped = (_rates(part, stretch) for part in zip(*totals, strict=True))
        utilities = world.network.flow_utilities(delivered).sum(axis=1)
        if self._max_loss is None:
            return utilities
        loss = dropped.sum(axis=1) / np.maximum(admitted.sum(axis=1), np.finfo(float).tiny)
        excess = loss - SHARE_OF_LOSS_LIMIT * self._max_loss
        return np.where(excess > NEGLIGIBLE_LOSS, utilities.min() - excess, utilities)

    def _stretch(self, slots: float) -> tuple[int, bool]:
        """The slots in a stretch, and whether they make whole days. A run covers two days if it can."""
        wanted = slots / STRETCHES
        if wanted >= self._day / 2:
            return round(max(round(wanted / self._day), 1) * self._day), True
        return math.ceil(max(wanted, min(2 * self._day, DEFAULT_SLOTS) / STRETCHES)), False

    def _next_weather(self) -> list[int]:
        return [episode_key(self._weather_keys)] * self._shape.size


def _rates(totals: Sequence[Floats], stretch: int) -> Floats:
    """Per slot of a run of the standard length, from the running totals after each stretch."""
    settled = (totals[-1] - totals[WARM_UP_STRETCHES - 1]) / (STRETCHES - WARM_UP_STRETCHES)
    stretches_left = max(DEFAULT_SLOTS / stretch - STRETCHES, 0)
    return (totals[-1] + settled * stretches_left) / ((STRETCHES + stretches_left) * stretch)
