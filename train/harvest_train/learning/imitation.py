"""A warm start: teaching the policy to act as `tuned` does, in the states that it reaches itself (DAgger)."""

import math
from typing import Any

import numpy as np
import torch

from harvest_baselines.tuned import Tuned
from harvest_gym.codec import Codec
from harvest_train.recipes import Recipe

SLOTS_PER_ROUND = 16
BATCH_SIZE = 256
LEARNING_RATE = 1e-2
TEACHER_LEADS_UNTIL = 0.3  # of the way through


def imitate_tuned(model: Any, recipe: Recipe) -> None:
    """Fit the actor of an on-policy model. These steps do not count among the recipe's `steps`."""
    env, policy = model.env, model.policy
    teacher = Tuned(Codec.of(env))
    optimiser = torch.optim.Adam(policy.parameters(), LEARNING_RATE, fused=True)
    observations, rounds = env.reset(), math.ceil(recipe.imitation_steps / (SLOTS_PER_ROUND * recipe.envs))
    for done in np.arange(rounds) / rounds:
        seen, taught = [], []
        for _ in range(SLOTS_PER_ROUND):
            seen.append(observations)
            taught.append(teacher.predict(observations)[0])
            actions = taught[-1] if done < TEACHER_LEADS_UNTIL else policy.predict(observations)[0]
            observations = env.step(actions)[0]
        inputs, targets = torch.tensor(np.concatenate(seen)), torch.tensor(np.concatenate(taught))
        if recipe.policy == "mlp":
            policy.features_extractor.update(inputs)
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - done)
        for batch in torch.randperm(len(inputs)).split(BATCH_SIZE):
            optimiser.zero_grad()
            _error(policy.get_distribution(inputs[batch]).mode(), targets[batch]).backward()
            optimiser.step()


def _error(means: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """Actions are clipped, so going past a target at the edge of the range is no error."""
    error = means - targets
    return torch.where((targets.abs() >= 1) & (error * targets > 0), 0, error).square().mean()
