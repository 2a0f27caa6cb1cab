"""Multi-agent PPO: one actor for all nodes, on what each sees in the PettingZoo env, and a central critic.

The nodes draw their actions independently. PPO's ratio is that of their joint action.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from harvest_gym.envs.node_views import LocalCodec
from harvest_gym.simulator.codec import Codec


class SharedActorNetworks(nn.Module):
    """Stands in for Stable-Baselines3's MlpExtractor, but gives the mean action and the value themselves."""

    def __init__(self, codec: Codec, layers: Sequence[int], activation: type[nn.Module]) -> None:
        super().__init__()
        local, actions = LocalCodec(codec), len(codec.scales.action_top)
        # Splitting the numbers 1, 2, ... shows where each entry goes, and leaves 0 for padding.
        reads = np.array(
            [*local.split_observation(np.arange(codec.observation_size, dtype=np.float32) + 1).values()]
        )
        writes = np.array([*local.split_action(np.arange(actions) + 1).values()])
        acting = writes.any(axis=1)
        reads, writes = reads[acting], writes[acting]
        self._reads = torch.tensor(reads.ravel(), dtype=torch.int64)
        self._order = torch.tensor(writes.ravel().argsort()[-actions:])
        self._identities = torch.eye(len(reads))
        self.actor = _perceptron([reads.shape[1] + len(reads), *layers, writes.shape[1]], activation, 0.01)
        self.critic = _perceptron([codec.observation_size, *layers, 1], activation, 1)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        identities = self._identities.expand(len(observations), -1, -1)
        seen = nn.functional.pad(observations, (1, 0)).index_select(1, self._reads)
        inputs = torch.cat([seen.view(*identities.shape[:2], -1), identities], dim=2)
        return self.actor(inputs).flatten(1).index_select(1, self._order)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self.critic(observations)


class SharedActorPolicy(ActorCriticPolicy):
    def __init__(self, *arguments: Any, codec: Codec, **options: Any) -> None:
        self._codec = codec
        super().__init__(*arguments, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        untyped: Any = self
        untyped.mlp_extractor = SharedActorNetworks(self._codec, untyped.net_arch, self.activation_fn)
        untyped.action_net = untyped.value_net = nn.Identity()
        self.log_std = nn.Parameter(torch.full(untyped.action_space.shape, self.log_std_init))
        self.optimizer = untyped.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )


def _perceptron(widths: Sequence[int], activation: type[nn.Module], last_gain: float) -> nn.Sequential:
    layers = [nn.Linear(*shape) for shape in itertools.pairwise(widths)]
    for layer in layers:
        ActorCriticPolicy.init_weights(layer, last_gain if layer is layers[-1] else math.sqrt(2))
    return nn.Sequential(*(part for layer in layers[:-1] for part in (layer, activation())), layers[-1])
