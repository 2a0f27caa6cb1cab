"""Temporal-difference learning of how much better one state is than another under the same weather.

The luck of the weather moves a return far more than a decision does. Envs of a group share it, so only
their differences are fitted. Those are all that a choice depends on. Under hidden channels this is
biased, since one env of a group may have found out what another has not.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from harvest_baselines.agents.agent import LookaheadAgent
from harvest_baselines.agents.lookahead_record import StoredPayoff, StoredValue
from harvest_baselines.agents.record import Origin
from harvest_baselines.agents.shipped import capacities
from harvest_baselines.agents.spaces import Spaces
from harvest_baselines.lookahead.layout import Inputs
from harvest_baselines.lookahead.value import Strategy
from harvest_gym.errors import HarvestError
from harvest_gym.scenario import Scenario
from harvest_gym.simulator.engine import Engine
from harvest_train.evaluations import DIVERGED
from harvest_train.lookahead.payoff import Rewarding
from harvest_train.lookahead.rollouts import EXPLORING_SLOTS, Rollout, Rollouts
from harvest_train.lookahead.value_model import ValueModel
from harvest_train.recipes import Recipe
from harvest_train.seeds import training_seeds

ENVS_PER_BATCH = 32
WARM_UP_ROLLOUTS = 20
RATE_MEMORY_ROLLOUTS = 50
FIRST_RATE = 0.2  # of the most that a flow can admit


class Learner:
    def __init__(self, scenario: Scenario, recipe: Recipe, seed: int) -> None:
        self.recipe, self.seed, self.steps, self._settings = recipe, seed, 0, recipe.algorithm_keys()
        self._engine = Engine(recipe.envs, scenario, control=recipe.control)
        self.codec, network = self._engine.codec, self._engine.codec.network
        self._slots = EXPLORING_SLOTS + self._settings["n_steps"]
        self.steps_per_rollout = recipe.envs * self._slots
        self._model = ValueModel(
            network, Inputs(self.codec), self._settings["units"], np.random.default_rng(seed)
        )
        self._optimiser = torch.optim.Adam(self._model.parameters(), betas=(0.9, 0.99), fused=True)
        self._most = network.max_admission
        if len(network.max_arrivals):
            self._most = np.minimum(self._most, network.max_arrivals)
        self._delivered, self._admitted = FIRST_RATE * self._most, FIRST_RATE * self._most  # mean rates
        self._rollouts: Rollouts | None = None
        ahead = np.arange(self._settings["n_steps"]) - np.arange(self._settings["n_steps"])[:, None]
        decay = recipe.gamma * self._settings["gae_lambda"]
        self._traces = torch.tensor(np.triu(decay ** ahead.clip(min=0)), dtype=torch.float32)

    def learn(self, until: int, progress: Callable[[float], None] = lambda _: None) -> float:
        """Go on in whole rollouts until so many steps are taken. Returns the last root mean square error."""
        recipe, model, error = self.recipe, self._model, 0.0
        if self._rollouts is None:
            first_seed = training_seeds(self.seed, self.steps)[0]
            self._rollouts = Rollouts(self._engine, recipe, self._strategy(self._rewarding()), first_seed)
        while self.steps < until:
            rewarding, done = self._rewarding(), self.steps // self.steps_per_rollout
            noise = recipe.noise * rewarding.packet_worth * model.packets_worth
            rollout = self._rollouts.collect(
                self._slots, self._strategy(rewarding), model.inputs.is_store, noise
            )
            pace = min(1 - self.steps / recipe.steps, (done + 1) / WARM_UP_ROLLOUTS)
            self._optimiser.param_groups[0]["lr"] = recipe.learning_rate * pace
            error = self._fit(rollout, rewarding)
            if not math.isfinite(error):
                raise HarvestError(DIVERGED)
            share = 1 / min(done + 3, RATE_MEMORY_ROLLOUTS)
            self._delivered += share * (rollout.delivered[:, 1:].mean(axis=(1, 2)) - self._delivered)
            self._admitted += share * (rollout.admitted[:, 1:].mean(axis=(1, 2)) - self._admitted)
            progress(min(self.steps_per_rollout, recipe.steps - self.steps) / recipe.steps)
            self.steps += self.steps_per_rollout
        return error

    def agent(self, command: str) -> LookaheadAgent:
        strategy, (battery, buffer) = self._strategy(self._rewarding()), capacities(self.codec)
        return LookaheadAgent(
            origin=Origin(command=command, algorithm=self.recipe.algorithm, seed=self.seed, steps=self.steps),
            battery=battery,
            buffer=buffer,
            backlog_cost=self.recipe.backlog_cost,
            spaces=Spaces.of(self.codec),
            sweeps=strategy.sweeps,
            amounts=strategy.amounts,
            payoff=StoredPayoff.of(strategy.payoff),
            value=StoredValue.of(strategy.value),
        )

    def state(self) -> dict[str, Any]:
        """Tensors and plain numbers only."""
        return {
            "steps": self.steps,
            "model": self._model.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            "rates": torch.tensor(np.stack([self._delivered, self._admitted])),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._model.load_state_dict(state["model"])
        self._optimiser.load_state_dict(state["optimiser"])
        self._delivered[:], self._admitted[:] = state["rates"].numpy()
        self.steps = int(state["steps"])

    def _rewarding(self) -> Rewarding:
        return Rewarding.at(self.codec.network, self._delivered, self._admitted, self._settings["smoothing"])

    def _strategy(self, rewarding: Rewarding) -> Strategy:
        value = self._model.function(rewarding.packet_worth)
        return Strategy(value, rewarding.payoff, self._settings["sweeps"], self._settings["amounts"])

    def _fit(self, rollout: Rollout, rewarding: Rewarding) -> float:
        recipe, model = self.recipe, self._model
        earned = rewarding.rewards(self.codec.network, rollout, recipe.gamma, recipe.backlog_cost)
        rewards = torch.tensor(earned / (rewarding.packet_worth * model.buffer), dtype=torch.float32)
        after = model.scaled(rollout.after)
        group = self.recipe.envs_per_weather
        size = max(ENVS_PER_BATCH // group, 1) * group
        for _ in range(self._settings["n_epochs"]):
            for first in range(0, self.recipe.envs, size):
                values = model(after[..., first : first + size])
                with torch.no_grad():
                    errors = rewards[:, first : first + size] + self.recipe.gamma * values[1:] - values[:-1]
                    errors = (self._traces @ errors).unflatten(1, (-1, group))
                    errors = (errors - errors.mean(dim=2, keepdim=True)).flatten(1) * self._model.buffer
                self._optimiser.zero_grad()
                values[:-1].backward(-errors / errors.numel())
                self._optimiser.step()
        return float(errors.square().mean().sqrt())
