import itertools

import numpy as np
import pytest

from harvest_gym.policies.perceptron import build_perceptron, forward
from harvest_gym.simd.bundle import BatchShape

pytestmark = pytest.mark.kernels
UNITS = 3


def random_layers(widths, seed):
    """The first bias differs by unit."""
    random = np.random.default_rng(seed)
    return [
        (random.normal(size=(taken, given)) / taken**0.5, random.normal(size=given if at else (UNITS, given)))
        for at, (taken, given) in enumerate(itertools.pairwise(widths))
    ]


def outputs_of(perceptron, inputs):
    """From (lanes, units, width) to the same."""
    perceptron.inputs[0] = inputs.reshape(len(inputs), -1).T
    forward.bind(perceptron)()
    return perceptron.outputs[0].T.reshape(len(inputs), UNITS, -1).copy()


@pytest.mark.parametrize("activation", ["relu", "tanh"])
@pytest.mark.parametrize("widths", [(1, 1), (27, 64, 64, 9), (5, 255, 31, 2)])
def test_a_block_agrees_with_numpy_and_exactly_with_one_lane(activation, widths):
    layers = random_layers(widths, seed=0)
    block, single = (build_perceptron(layers, activation, BatchShape.of(size), UNITS) for size in (16, 1))
    expected = inputs = np.random.default_rng(2).normal(size=(16, UNITS, widths[0])) * 4
    for weights, bias in layers[:-1]:
        sums = expected @ weights + bias
        expected = np.tanh(sums) if activation == "tanh" else sums.clip(min=0)
    outputs = outputs_of(block, inputs)
    assert outputs == pytest.approx(expected @ layers[-1][0] + layers[-1][1], abs=2e-5)
    for lane in (0, 15):
        assert (outputs_of(single, inputs[[lane]]) == outputs[lane]).all()
