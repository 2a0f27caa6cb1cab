"""Training one seed in its folder, from the start or from its last checkpoint."""

import math
import time
from collections.abc import Callable
from typing import Any

import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import set_random_seed

from harvest_gym.evaluation import evaluate
from harvest_train.folder import Record, RunFolder, best_of
from harvest_train.learning import checkpoints
from harvest_train.learning.export import export_agent
from harvest_train.learning.models import build_model
from harvest_train.learning.schedules import Schedules
from harvest_train.seeds import training_seeds, validation_seeds

LOGS_PER_EVALUATION = 10


def speed_up_torch() -> None:
    """Settings for a process that does nothing but train. Networks this small gain nothing from threads."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.distributions.Distribution.set_default_validate_args(False)


class Session:
    def __init__(self, folder: RunFolder) -> None:
        self._folder, self._plan = folder, folder.plan()
        self._recipe, (seed,) = self._plan.recipe, self._plan.seeds
        model: Any = build_model(self._plan.scenario, self._recipe, seed)
        self.model, last = model, folder.checkpoint("last")
        self._history = checkpoints.restore(model, last) if last.exists() else []
        for_envs, for_optimiser = training_seeds(seed, model.num_timesteps)
        model.env.seed(for_envs)
        model.action_space.seed(for_optimiser)
        set_random_seed(for_optimiser)
        self._began = time.monotonic() - (self._history[-1].seconds if self._history else 0)

    def run(self, progress: Callable[[float], None]) -> None:
        """Train to the end of the recipe, with an evaluation and checkpoints after each interval."""
        model, recipe = self.model, self._recipe
        self._folder.save_history(self._history)
        model.set_logger(Logger(None, [TensorBoardOutputFormat(str(self._folder.tensorboard))]))
        try:
            # An untrained correction is tuned ESA itself, which training then has to beat.
            if recipe.corrects and not self._history:
                self._evaluate_and_save()
            schedules = Schedules(model, recipe, progress)
            interval = math.ceil(recipe.steps / recipe.evaluations)
            rollouts = interval // (recipe.envs * model.n_steps) if recipe.on_policy else 0
            while (done := model.num_timesteps) < recipe.steps:
                model.learn(
                    min(interval - done % interval, recipe.steps - done),
                    schedules,
                    log_interval=max(rollouts // LOGS_PER_EVALUATION, 1),
                    reset_num_timesteps=False,
                )
                self._evaluate_and_save()
        finally:
            model.logger.close()

    def _evaluate_and_save(self) -> None:
        """The last checkpoint is written after the best, so a kill in between only repeats the interval."""
        model, recipe, folder = self.model, self._recipe, self._folder
        command = f"{self._plan.command} --seed {model.seed}"
        agent, codec = export_agent(model, recipe, command), model.env.unwrapped.codec
        result = evaluate(
            agent.policy(codec), codec, recipe.validation_slots, validation_seeds(recipe.validation_seeds)
        )
        record = Record(
            steps=model.num_timesteps,
            score=result.utility - recipe.backlog_cost * result.mean_backlog,
            utility=result.utility,
            utility_ci95=result.utility_ci95,
            mean_backlog=result.mean_backlog,
            seconds=round(time.monotonic() - self._began, 2),
        )
        self._history.append(record)
        if best_of(self._history) is record:
            checkpoints.save(model, self._history, folder.checkpoint("best"), with_replay=False)
            agent.save(folder.agent)
        checkpoints.save(model, self._history, folder.checkpoint("last"), with_replay=True)
        folder.save_history(self._history)
        for name in ("score", "utility", "mean_backlog"):
            model.logger.record(f"validation/{name}", getattr(record, name))
        model.logger.dump(model.num_timesteps)
