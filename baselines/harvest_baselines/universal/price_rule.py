"""The fast loop: the compiled rule that turns prices into admission, power and routing in every slot."""

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.universal.facts import Facts
from harvest_baselines.universal.kernels.decide import decide
from harvest_baselines.universal.kernels.rule import DIRECTIONS, Rule, Sender, Tariff, Totals
from harvest_baselines.universal.review import Reviewer, Steering
from harvest_gym.policies.compiled import CompiledPolicy
from harvest_gym.simd.bundle import BatchShape, Call, indices, values
from harvest_gym.simulator.codec import Codec
from harvest_gym.simulator.kernels.control import View
from harvest_gym.simulator.kernels.state import Decision

# How far below its power a request may lie, and still be granted that power or all but a trace of it.
SHARE_OF_LEVEL_GAP, SHARE_OF_CONTINUOUS_POWER = 0.4, 1e-3


class PriceRule(CompiledPolicy):
    """Whoever runs this must tell its `reviewer` of every slot that it decides."""

    reviewer: Reviewer

    def __init__(self, codec: Codec, facts: Facts, steer: Steering) -> None:
        super().__init__(codec)
        self._facts, self._steer = facts, steer

    def _build(self, shape: BatchShape, view: View, decision: Decision) -> Call:
        network, facts = self.codec.network, self._facts
        queues, links, flows = network.nodes * network.commodities, network.links, network.flows
        rows = (
            dict.fromkeys(("queue_base", "queue_lift"), queues)
            | dict.fromkeys(("channel", "power", "worth"), links)
            | dict.fromkeys(("admission_gain", "mean_admitted", "admitted"), flows)
            | dict.fromkeys(("quiet", "toll"), links * network.sinr)
            | {"markup": network.nodes * DIRECTIONS}
        )
        ranks_requests = network.node_exclusive and self.codec.discrete is None
        rule = Rule(
            network=network,
            seen=view,
            decision=decision,
            tariff=Tariff(**{name: shape.zeros(rows.get(name, network.nodes)) for name in Tariff.layout()}),
            totals=Totals(**{name: shape.zeros(rows.get(name, network.nodes)) for name in Totals.layout()}),
            sender=Sender(
                waiting=shape.scratch(network.commodities),
                price=shape.scratch(network.commodities),
                budget=shape.scratch(),
                energy_price=shape.scratch(),
            ),
            direction=indices(facts.direction),
            power=values(facts.power),
            fastest=values(facts.fastest),
            price=shape.scratch(queues),
            staying=shape.scratch(queues),
            energy_price=shape.scratch(network.nodes),
            # With a choice of power, a stronger request need not be a better one.
            requests_compete=ranks_requests and not facts.graded_power,
            urgency_range=self._urgency_range() if ranks_requests else 0.0,
            usual_profit=float(facts.usual_price.max() * np.median(facts.rate)),
        )
        self.reviewer = Reviewer(facts, rule, shape, self._steer)
        return Call(decide, rule)

    def _begin(
        self, memory: Rule, shape: BatchShape, keys: list[int], chosen: NDArray[np.bool_] | None
    ) -> None:
        self.reviewer.restart(np.ones(shape.size, dtype=bool) if chosen is None else chosen)

    def _urgency_range(self) -> float:
        levels = self.codec.network.power_levels
        if self.codec.network.continuous_power:
            return SHARE_OF_CONTINUOUS_POWER
        return float(SHARE_OF_LEVEL_GAP * (np.diff(levels) / levels[1:]).min())
