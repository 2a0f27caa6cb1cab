"""Copies of one network that meet the same weather, so that only their nodes' choices tell them apart."""

import dataclasses

import numpy as np

from harvest_baselines.universal.facts import Facts
from harvest_baselines.universal.features import features_of
from harvest_baselines.universal.memory import REVIEW_SLOTS, Memory
from harvest_baselines.universal.price_rule import PriceRule
from harvest_baselines.universal.weights import Weights
from harvest_gym.evaluation.running import DEFAULT_SLOTS
from harvest_gym.scenario import Scenario
from harvest_gym.simd.bundle import BatchShape, Call
from harvest_gym.simulator.climate import build_climate, episode_key, new_weather
from harvest_gym.simulator.codec import Codec, Floats
from harvest_gym.simulator.kernels.control import WholeRun, run_slots
from harvest_gym.simulator.kernels.dynamics import advance
from harvest_gym.simulator.simulation import Simulation

# The score does not mind a dropped packet, but users do: it costs this share of a delivered one.
DROP_COST = 0.1


class Copies:
    """The nodes follow `weights` until they are given outputs to hold."""

    def __init__(self, scenario: Scenario, count: int, weights: Weights, seed: int) -> None:
        codec, shape = Codec(scenario), BatchShape.of(count)
        self.facts, self.count, self._weights = Facts(codec.network), count, weights
        self._held: Floats | None = None
        self.simulation = Simulation(codec, shape)
        weather = new_weather(build_climate(scenario, always_start_at_random=True), shape)
        self.simulation.world = world = dataclasses.replace(self.simulation.world, weather=weather)
        self.simulation.restart([episode_key(np.random.default_rng(seed))] * count)
        rule = PriceRule(codec, self.facts, self._steer)
        run = WholeRun(controller=rule.start_whole_runs(shape, []), world=world, advance=Call(advance, world))
        self._run_slots, self._reviewer = run_slots.bind(run), rule.reviewer

    def features(self) -> Floats:
        return features_of(self.facts, self._reviewer.memory)

    def run(self, slots: int) -> None:
        for _ in range(slots // REVIEW_SLOTS):
            self._run_slots(REVIEW_SLOTS)
            self._reviewer.count(REVIEW_SLOTS)

    def earnings(self, outputs: Floats, slots: int) -> Floats:
        """The utility that each copy adds while its nodes hold these `outputs`.

        Data and energy left in store count at the nodes' base prices, so that running stores down earns
        nothing. They also cost the share of a standard run's end, where what is in store is lost.
        """
        self._held = outputs
        state, before = self.simulation.state(), self.simulation.ledger()
        self.run(slots)
        later, memory = self.simulation.state(), self._reviewer.memory
        after = self.simulation.ledger()
        delivered, dropped = after.delivered - before.delivered, after.dropped - before.dropped
        rates = delivered.mean(axis=0) / slots
        worth = self.facts.network.marginal_utilities(rates)
        mean_worth = np.average(worth, weights=rates + 1e-9)
        packet_value = (mean_worth - np.exp(memory.queue_base.mean(axis=0))).clip(min=0)
        energy_value = np.exp(memory.energy_base.mean(axis=0))
        kept = 1 - slots / DEFAULT_SLOTS
        return (
            delivered @ worth
            - DROP_COST * mean_worth * dropped
            + ((kept * later.queues - state.queues) * packet_value).sum(axis=(1, 2))
            + (kept * later.energy - state.energy) @ energy_value
        )

    def _steer(self, memory: Memory) -> Floats:
        return self._weights(features_of(self.facts, memory)) if self._held is None else self._held
