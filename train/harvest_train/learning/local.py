"""The local policy: one small perceptron for all links, one for all flows, and a critic summed over nodes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from harvest_train.learning.wiring import Indices, Wiring


class SharedPerceptron(nn.Module):
    """Applied to every unit. Each unit has its own bias in the first and last layers, to learn its place."""

    reads: torch.Tensor

    def __init__(
        self, reads: Indices, widths: Sequence[int], activation: nn.Module, last_gain: float
    ) -> None:
        super().__init__()
        self.register_buffer("reads", torch.tensor(reads), persistent=False)
        self.activation, self.weights, self.biases = activation, nn.ParameterList(), nn.ParameterList()
        for position, shape in enumerate(itertools.pairwise([reads.shape[1], *widths])):
            last = position == len(widths) - 1
            self.weights.append(nn.init.orthogonal_(torch.empty(shape), last_gain if last else math.sqrt(2)))
            self.biases.append(torch.zeros((len(reads), shape[1]) if last or not position else shape[1:]))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        values = observations.index_select(1, self.reads.ravel()).view(-1, *self.reads.shape)
        for position, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = ((self.activation(values) if position else values) @ weight).add_(bias)
        return values.flatten(1)


class LocalNetworks(nn.Module):
    """Stands in for Stable-Baselines3's MlpExtractor, but gives the mean action and the value themselves."""

    order: torch.Tensor

    def __init__(self, wiring: Wiring, layers: Sequence[int], activation: nn.Module) -> None:
        super().__init__()
        self.wiring = wiring
        self.actors = nn.ModuleList(
            SharedPerceptron(reads, [*layers, writes.shape[1]], activation, last_gain=0.01)
            for reads, writes in wiring.actor
        )
        self.critic = SharedPerceptron(wiring.critic, [*layers, 1], activation, last_gain=0.1)
        written = np.concatenate([writes.ravel() for _, writes in wiring.actor])
        self.register_buffer("order", torch.tensor(written.argsort()), persistent=False)

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.cat([actor(observations) for actor in self.actors], dim=1).index_select(1, self.order)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self.critic(observations).sum(dim=1, keepdim=True) / math.sqrt(len(self.wiring.critic))
