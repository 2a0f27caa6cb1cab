"""The policy that PPO and A2C train under a continuous control."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from harvest_gym.codec import Codec
from harvest_train.learning.local import LocalNetworks
from harvest_train.learning.wiring import local_wiring

FAR = 1e4  # beyond any action
LEAST_PROBABILITY = 1e-12


class RoundedGaussian(DiagGaussianDistribution):
    """Counts a power request by the level that it is rounded to.

    Where in a level's range the noise fell has no effect, and would only add noise to the gradient.
    """

    def __init__(self, codec: Codec) -> None:
        super().__init__(len(codec.scales.action_top))
        shares = codec.network.power_levels / codec.network.max_link_power
        self._edges = torch.tensor(np.r_[-FAR, shares[1:] + shares[:-1] - 1, FAR], dtype=torch.float32)
        self._power = codec.action_parts["power"]

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        normal, power = self.distribution, self._power
        mean, deviation = normal.loc[:, power], normal.scale[:, power]
        level = torch.bucketize(actions[:, power].contiguous(), self._edges[1:-1])
        low, high = ((self._edges[level + side] - mean) / deviation for side in (0, 1))
        # Mirrored into the lower tail, where float32 keeps small probabilities.
        mirror = torch.where(low + high > 0, 0.5**0.5, -(0.5**0.5))
        chance = (torch.erfc(mirror * high) - torch.erfc(mirror * low)).abs() / 2
        densities = normal.log_prob(actions)
        rounded = chance.clamp(min=LEAST_PROBABILITY).log().sum(1)
        return rounded + densities[:, : power.start].sum(1) + densities[:, power.stop :].sum(1)


class HarvestPolicy(ActorCriticPolicy):
    def __init__(self, *arguments: Any, codec: Codec, local: bool, **options: Any) -> None:
        self._codec, self._local = codec, local
        super().__init__(*arguments, **options)
        # Under node-exclusive interference the strongest request wins, so its exact size matters.
        if not (codec.network.continuous_power or codec.network.node_exclusive):
            self.action_dist = RoundedGaussian(codec)

    def _build(self, lr_schedule: Schedule) -> None:
        if not self._local:
            super()._build(lr_schedule)
            return
        untyped: Any = self
        untyped.mlp_extractor = LocalNetworks(
            local_wiring(self._codec), untyped.net_arch, self.activation_fn()
        )
        untyped.action_net = untyped.value_net = nn.Identity()
        self.log_std = nn.Parameter(torch.full((len(self._codec.scales.action_top),), self.log_std_init))
        self.optimizer = untyped.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )
