"""The rules of one slot in plain Python, straight from the scenario: an oracle for the kernels."""

import math
from collections import defaultdict


class PlainModel:
    def __init__(self, scenario):
        self.scenario = scenario
        self.senders = {link.sender for link in scenario.links}
        self.destinations = list(dict.fromkeys(flow.destination for flow in scenario.flows))
        self.energy = {
            node: self.own(node, "initial_energy") * (node in self.senders) for node in scenario.nodes
        }
        self.data = defaultdict(lambda: defaultdict(float))  # (node, destination) -> flow -> packets
        self.delivered = [0.0] * len(scenario.flows)
        self.dropped = 0.0

    def own(self, node, key):
        return self.scenario.node_value(node, key)

    def queued(self, node, destination):
        return sum(self.data[node, destination].values())

    def queues(self):
        return [[self.queued(node, end) for end in self.destinations] for node in self.scenario.nodes]

    def step(self, decision, channels, harvest, arrivals):
        power, spent = self.grant(decision["power"])
        arriving = self.transmit(power, spent, channels, decision["preference"])
        self.receive(arriving)
        self.admit(decision["admission"], arrivals)
        for node, amounts in zip(self.scenario.nodes, decision["discard"], strict=True):
            for destination, amount in zip(self.destinations, amounts, strict=True):
                self.dropped += sum(self.take(node, destination, amount).values())
        for node, offered, refused in zip(self.scenario.nodes, harvest, decision["refusal"], strict=True):
            kept = (self.energy[node] - spent[node]) * (1 - self.scenario.leakage)
            charge = max(offered - refused, 0) * self.scenario.charging_efficiency
            self.energy[node] = min(max(kept, 0) + charge, self.own(node, "battery_capacity"))
        return power

    def grant(self, requests):
        scenario, power, spent, busy = self.scenario, [0.0] * len(requests), defaultdict(float), set()
        for index in sorted(range(len(requests)), key=lambda index: -requests[index]):
            link = scenario.links[index]
            if scenario.interference == "node-exclusive" and busy & {link.sender, link.receiver}:
                continue
            left = (
                min(self.own(link.sender, "max_power") or math.inf, self.energy[link.sender])
                - spent[link.sender]
            )
            if scenario.power_levels == "continuous":
                power[index] = max(min(requests[index], left), 0)
            else:
                wanted = min(scenario.power_levels, key=lambda level: abs(level - requests[index]))
                power[index] = max(
                    level for level in scenario.power_levels if level <= min(wanted, left + 1e-12)
                )
            spent[link.sender] += power[index]
            if power[index]:
                busy |= {link.sender, link.receiver}
        return power, spent

    def transmit(self, power, spent, channels, preferences):
        scenario, arriving = self.scenario, defaultdict(lambda: defaultdict(float))
        for index, link in enumerate(scenario.links):
            noise = 1 + 0.1 * (sum(power) - power[index]) * (scenario.interference == "sinr")
            rate = channels[index] * power[index] / noise
            rate = math.log2(1 + rate) if scenario.rate_curve == "shannon" else rate
            ranked = zip(preferences[index], self.destinations, strict=True)
            ready = [(value, end) for value, end in ranked if value > 0 and self.queued(link.sender, end) > 0]
            if not ready:
                continue
            destination = max(ready, key=lambda option: option[0])[1]
            price = scenario.reception_energy * (link.receiver in self.senders)
            if price:
                rate = min(rate, max(self.energy[link.receiver] - spent[link.receiver], 0) / price)
            for flow, packets in self.take(link.sender, destination, rate).items():
                arriving[link.receiver, destination][flow] += packets
                spent[link.receiver] += price * packets
        return arriving

    def receive(self, arriving):
        for (node, destination), parts in arriving.items():
            room, total = (
                self.own(node, "buffer_capacity") - self.queued(node, destination),
                sum(parts.values()),
            )
            fits = min(1, room / total) if total else 1
            for flow, packets in parts.items():
                if node == destination:
                    self.delivered[flow] += packets
                else:
                    self.data[node, destination][flow] += packets * fits
                    self.dropped += packets * (1 - fits)

    def admit(self, requests, arrivals):
        for index, flow in enumerate(self.scenario.flows):
            room = self.own(flow.source, "buffer_capacity") - self.queued(flow.source, flow.destination)
            available = arrivals[index] if len(arrivals) else math.inf
            self.data[flow.source, flow.destination][index] += max(min(requests[index], room, available), 0)

    def take(self, node, destination, packets):
        queue, total = self.data[node, destination], self.queued(node, destination)
        share = 1 if packets * (1 + 1e-12) >= total else packets / total
        taken = {flow: held * share for flow, held in queue.items()}
        for flow in queue:
            queue[flow] -= taken[flow]
        return taken
