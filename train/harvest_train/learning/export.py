"""Turning a model into an agent that runs on NumPy alone."""

from typing import Any

import numpy as np
import torch

from harvest_baselines.agents.agent import Agent
from harvest_baselines.agents.layers import Array, Layer, Perceptron
from harvest_baselines.agents.record import Normalisation, Origin
from harvest_baselines.agents.shipped import capacities
from harvest_baselines.agents.spaces import Spaces
from harvest_gym.simulator.codec import Codec
from harvest_train.learning.node_policy import LocalNetworks
from harvest_train.learning.scaling import OBSERVATION_LIMIT
from harvest_train.recipes import Recipe


def export_agent(model: Any, recipe: Recipe, command: str) -> Agent:
    """The deterministic policy of a model from `build_model`."""
    codec = Codec.of(model.env)
    battery, buffer = capacities(codec)
    normaliser = (model.policy if recipe.on_policy else model.policy.actor).features_extractor
    return Agent(
        origin=Origin(
            command=command, algorithm=recipe.algorithm, seed=model.seed, steps=model.num_timesteps
        ),
        battery=battery,
        buffer=buffer,
        backlog_cost=recipe.backlog_cost,
        spaces=Spaces.of(codec),
        normalisation=Normalisation(
            mean=_array(normaliser.mean), deviation=_array(normaliser.deviation), limit=OBSERVATION_LIMIT
        ),
        activation=recipe.activation,
        output="clip" if recipe.on_policy else "tanh",
        correction=model.env.correction if recipe.corrects else None,
        perceptron=_local(model.policy.mlp_extractor)
        if recipe.policy == "local-correction"
        else _flat(model, recipe),
    )


def _flat(model: Any, recipe: Recipe) -> Perceptron:
    if recipe.on_policy:
        modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    else:
        actor = model.policy.actor
        modules = [*actor.latent_pi, actor.mu] if recipe.algorithm == "sac" else list(actor.mu)
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    return Perceptron(
        reads=Array.of([np.arange(linear[0].in_features)]),
        writes=Array.of([np.arange(linear[-1].out_features)]),
        layers=tuple(Layer(weight=_array(module.weight.T), bias=_array(module.bias)) for module in linear),
    )


def _local(networks: LocalNetworks) -> Perceptron:
    parameters = zip(networks.actor.weights, networks.actor.biases, strict=True)
    return Perceptron(
        reads=Array.of(networks.reads),
        writes=Array.of(networks.writes),
        layers=tuple(Layer(weight=_array(weight), bias=_array(bias)) for weight, bias in parameters),
    )


def _array(tensor: torch.Tensor) -> Array:
    return Array.of(tensor.detach().numpy())
