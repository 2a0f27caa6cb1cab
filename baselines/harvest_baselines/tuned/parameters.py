"""The four parameters of tuned ESA, and the rule that they set."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from harvest_baselines.esa.lyapunov import build_esa
from harvest_baselines.esa.rule import decide_esa
from harvest_gym.errors import require_number
from harvest_gym.simd.bundle import BatchShape, Call
from harvest_gym.simulator.codec import Codec, Floats
from harvest_gym.simulator.kernels.control import View
from harvest_gym.simulator.kernels.state import Decision
from harvest_gym.simulator.network import Network


@dataclasses.dataclass(frozen=True)
class TunedParameters:
    V: float
    gamma: float  # may be negative
    theta: float  # at the largest battery; see `theta_by_node`
    energy_price: float  # a factor on E - theta, which is 1 in the paper

    def __post_init__(self) -> None:
        require_number("gamma", self.gamma)
        for name in ("V", "theta", "energy_price"):
            require_number(name, getattr(self, name), least=0)

    def theta_by_node(self, network: Network) -> Floats:
        """A smaller battery aims no further past its own capacity than the largest does, in proportion."""
        capacity = network.battery_capacity
        return np.minimum(self.theta, capacity * max(self.theta / capacity.max(), 1))


def build_rule(
    codec: Codec, shape: BatchShape, view: View, decision: Decision, candidates: Sequence[TunedParameters]
) -> Call:
    """ESA's kernel with one candidate for all networks, or one for each. It never refuses energy."""
    rule = build_esa(
        codec,
        shape,
        view,
        dataclasses.replace(decision, refusal=shape.scratch(0)),
        V=[[each.V] for each in candidates],
        gamma=[[each.gamma] for each in candidates],
        theta=[each.theta_by_node(codec.network) for each in candidates],
        energy_price=[[each.energy_price] for each in candidates],
    )
    return Call(decide_esa, rule)
