"""One slot of the rule, for every node of a batch of envs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harvest_baselines.universal import radio
from harvest_baselines.universal.coefficients import COEFFICIENTS
from harvest_baselines.universal.facts import Facts
from harvest_baselines.universal.features import features_of
from harvest_baselines.universal.memory import REVIEW_SLOTS, Memory, Totals
from harvest_baselines.universal.prices import Tariff
from harvest_baselines.universal.radio import Bid, Offer
from harvest_gym.codec import Codec, Floats, Observation

DEAD_END_PRICE = 1e100


class Controller:
    """`steer` maps features to the outputs that set the coefficients; both are (envs, nodes, ...)."""

    def __init__(self, codec: Codec, facts: Facts, envs: int, steer: Callable[[Floats], Floats]) -> None:
        self.codec, self.facts, self.envs, self._steer = codec, facts, envs, steer
        self.memory, self._totals = Memory.initial(facts, envs), Totals.zeros(facts, envs)
        self._tariff = Tariff.of(facts, self.memory, np.zeros((envs, facts.network.nodes, len(COEFFICIENTS))))
        self._slots = np.zeros(envs, dtype=np.int64)
        self._dead_ends = np.where(np.isinf(facts.hops), DEAD_END_PRICE, 0.0)
        self._usual_profit = float(facts.usual_price.max() * facts.network.max_admission.max())

    def restart(self, chosen: NDArray[np.bool_]) -> None:
        self.memory.take_over(Memory.initial(self.facts, self.envs), chosen)
        self._totals.take_over(Totals.zeros(self.facts, self.envs), chosen)
        self._slots[chosen] = 0

    def features(self) -> Floats:
        return features_of(self.facts, self.memory)

    def act(self, observations: NDArray[Any]) -> NDArray[Any]:
        facts, memory, tariff = self.facts, self.memory, self._tariff
        if (due := self._slots % REVIEW_SLOTS == 0).any():
            tariff.take_over(Tariff.of(facts, memory, self._steer(self.features())), due)
        seen = self.codec.observe(observations)
        queue_lift, energy_lift = tariff.queue_lift(seen.queues), tariff.energy_lift(seen, memory)
        price = np.exp(memory.queue_base + queue_lift) * facts.forwards + self._dead_ends
        energy_price = np.exp(memory.energy_base + energy_lift) * tariff.spill_discount(facts, seen)

        offer, commodity = self._offers(seen, price, energy_price)
        bid = radio.best_bid(facts.network, offer)
        request = self._requests(offer, bid, commodity)
        admission = tariff.admission(facts, memory, price[:, facts.source, facts.commodity])

        self._totals.queue_lift += queue_lift
        self._totals.energy_lift += energy_lift
        self._record(seen, offer, bid, admission)
        if commodity is None:
            return self.codec.action(admission, request)
        return self.codec.action(
            admission, request, preference=commodity[..., None] == np.arange(price.shape[-1])
        )

    def _offers(self, seen: Observation, price: Floats, energy_price: Floats) -> tuple[Offer, Any]:
        """Each link's offer for its best commodity, and which that is if there are several."""
        facts, network, tariff = self.facts, self.facts.network, self._tariff
        selling, waiting = price.take(facts.sender, axis=1), seen.queues.take(facts.sender, axis=1)
        asking = price.take(facts.receiver, axis=1) * tariff.markup
        link_price, channel = energy_price.take(facts.sender, axis=1), seen.channels
        if network.reception_energy:
            asking += (network.reception_energy * energy_price * facts.sends)[:, facts.receiver, None]
            affordable = np.where(facts.sends, seen.energy / network.reception_energy, np.inf)
            waiting = np.minimum(waiting, affordable[:, facts.receiver, None])
        if network.sinr:
            link_price, channel = link_price + tariff.toll, channel / tariff.noise
        budget = np.minimum(seen.energy, network.power_limit).take(facts.sender, axis=1)
        if network.commodities == 1:
            return Offer(selling[..., 0], asking[..., 0], waiting[..., 0], channel, link_price, budget), None
        commodity = ((selling - asking) * np.minimum(waiting, facts.fastest[:, None])).argmax(axis=-1)
        chosen = np.arange(commodity.size).reshape(commodity.shape) * network.commodities + commodity
        offer = Offer(
            selling.take(chosen), asking.take(chosen), waiting.take(chosen), channel, link_price, budget
        )
        return offer, commodity

    def _requests(self, offer: Offer, bid: Bid, commodity: Any) -> Floats:
        """Settle between the links of each sender, changing `bid`, and say how urgent each request is."""
        network = self.facts.network
        if network.node_exclusive and len(network.power_levels) == 2 and self.codec.discrete is None:
            return radio.requests(network, bid.power, radio.urgency(bid.profit, self._usual_profit))
        bidding = np.flatnonzero(bid.power)
        env, link = np.divmod(bidding, network.links)
        senders = env * network.nodes + self.facts.sender[link]
        order, first = radio.turn_order(senders, radio.urgency(bid.profit.take(bidding), self._usual_profit))
        bidding, later = bidding[order], np.flatnonzero(first != np.arange(len(first)))
        if network.node_exclusive:
            # Here the strength of a request cannot rank a sender's links, so it asks only for its best.
            bid.power.put(bidding[later], 0)
            return radio.requests(network, bid.power, radio.urgency(bid.profit, self._usual_profit))
        if len(later):
            spent = radio.sum_before(bid.power.take(bidding), first)[later]
            sent = _sent_before(bid.carried.take(bidding), first, commodity, bidding)[later]
            rest = Offer(*(part.take(bidding[later]) for part in offer))
            revised = radio.best_bid(network, self._after(rest, senders[order[later]], sent, spent))
            # Never more than before, which the sender's later links have counted on.
            bid.power.put(bidding[later], np.minimum(revised.power, bid.power.take(bidding[later])))
        return bid.power

    def _after(self, offer: Offer, senders: NDArray[np.intp], sent: Floats, spent: Floats) -> Offer:
        """An offer once the sender's more urgent links have taken their data and energy."""
        tariff = self._tariff
        emptied = sent * tariff.queue_slope.take(senders) / tariff.queue_span.take(senders)
        drained = spent * tariff.energy_slope.take(senders) / tariff.energy_span.take(senders)
        return offer._replace(
            selling=offer.selling / (1 + emptied),
            waiting=np.maximum(offer.waiting - sent, 0),
            energy_price=offer.energy_price * (1 + drained),
            budget=offer.budget - spent,
        )

    def _record(self, seen: Observation, offer: Offer, bid: Bid, admission: Floats) -> None:
        facts, totals, tariff = self.facts, self._totals, self._tariff
        totals.energy += seen.energy
        totals.harvest += seen.harvest
        totals.channel += seen.channels
        totals.power += bid.power
        totals.admitted += np.minimum(admission, seen.arrivals) if seen.arrivals.size else admission
        if facts.network.sinr:
            totals.worth += (offer.selling - offer.asking) * bid.carried * (bid.power > 0)
        self._slots += 1
        if (due := self._slots % REVIEW_SLOTS == 0).any():
            self.memory.take_over(
                self.memory.reviewed(facts, totals, tariff.queue_pace, tariff.energy_pace), due
            )
            totals.take_over(Totals.zeros(facts, self.envs), due)


def _sent_before(
    carried: Floats, first: NDArray[np.intp], commodity: Any, bidding: NDArray[np.intp]
) -> Floats:
    """For bids in turn order, what the sender's earlier bids take from the same queue."""
    if commodity is None:
        return radio.sum_before(carried, first)
    own = commodity.take(bidding)[:, None] == np.arange(commodity.max() + 1)
    return radio.sum_before(carried[:, None] * own, first)[own]
