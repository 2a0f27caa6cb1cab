"""A batch of running networks: their memory, their start, and read-only snapshots of them."""

import dataclasses
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from harvest_gym.simd.bundle import BatchShape, indices
from harvest_gym.simulator.climate import build_climate, new_weather, seed_weather
from harvest_gym.simulator.codec import Codec, Floats
from harvest_gym.simulator.kernels import state as kernel_state
from harvest_gym.simulator.routes import build_routes
from harvest_gym.support import limits
from harvest_gym.support.meter import Meter, active_meter

# Rows of float64 per network, generously: state, decisions, observations and a compiled policy's own.
ROWS_PER_ENTRY = 8


@dataclasses.dataclass(frozen=True)
class _Snapshot:
    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def of_network(self, index: int) -> Self:
        return type(self)(**{name: value[index] for name, value in vars(self).items()})


@dataclasses.dataclass(frozen=True)
class State(_Snapshot):
    """The start of the coming slot, in physical units. A vector env has one more axis in front."""

    slot: Any
    queues: Floats  # (nodes, commodities)
    energy: Floats  # (nodes,)
    channels: Floats  # (links,)
    harvest: Floats  # (nodes,)
    power: Floats  # (links,): granted in the previous slot
    carried: Floats  # (links,): packets moved in the previous slot


@dataclasses.dataclass(frozen=True)
class Ledger(_Snapshot):
    """Totals since the episode began. A vector env has one more axis in front.

    admitted = delivered + dropped + queued, and initial + stored = spent + leaked + held.
    """

    admitted: Floats  # (flows,)
    delivered: Floats  # (flows,)
    dropped: Any
    queued: Any
    initial: Any
    stored: Any
    spent: Any
    leaked: Any
    held: Any
    wasted: Any  # harvestable energy that was refused, lost in charging, or found the battery full


class Simulation:
    meter: Meter | None = None  # of the benchmark's training in which the last episode began

    def __init__(self, codec: Codec, shape: BatchShape, keeps_requests: bool = False) -> None:
        """`keeps_requests` lets the plan of every block be read, not only the last one's."""
        self.codec, self.shape = codec, shape
        network, routes = codec.network, build_routes(codec.network)
        queues, parcels = network.nodes * network.commodities, int(routes.parcel_start[-1])
        rows = parcels + ROWS_PER_ENTRY * (codec.observation_size + len(codec.scales.action_top))
        limits.require_at_most("envs", shape.size, limits.MAX_ENVS)
        limits.require_at_most(
            f"bytes for {shape.size:,} copies of this network",
            8 * rows * shape.padded_size,
            limits.MAX_BATCH_BYTES,
        )
        request_rows = shape.zeros if keeps_requests else shape.scratch
        per_flow = ("admitted", "delivered")
        self._initial = np.full(shape.size, network.initial_energy.sum())
        self.world = kernel_state.World(
            network=network,
            routes=routes,
            weather=new_weather(build_climate(codec.scenario), shape),
            backlog=shape.zeros(queues),
            share=shape.zeros(parcels),
            energy=shape.zeros(network.nodes),
            ledger=kernel_state.Ledger(
                **{
                    name: shape.zeros(network.flows if name in per_flow else 1)
                    for name in kernel_state.Ledger.layout()
                }
            ),
            decision=new_decision(codec, shape),
            plan=kernel_state.Plan(
                wanted=request_rows(network.links),
                power=shape.zeros(network.links),
                starved=request_rows(network.links),
                commodity=shape.scratch(network.links),
                carried=shape.zeros(network.links),
                spent=shape.scratch(network.nodes),
                staying=shape.scratch(queues),
                contested=shape.scratch(),
                order=indices(np.zeros(network.links)),
                busy=indices(np.zeros(network.nodes)),
            ),
            tally=kernel_state.Tally(
                inflow=shape.scratch(queues),
                parcel_inflow=shape.scratch(parcels),
                admitted_by_flow=shape.scratch(network.flows),
                admitted=shape.scratch(),
                delivered=shape.scratch(),
                dropped=shape.scratch(),
                backlog=shape.scratch(),
                energy_limited=shape.scratch(),
            ),
        )

    def restart(
        self, keys: list[int], chosen: NDArray[np.bool_] | None = None, energy: Floats | None = None
    ) -> None:
        """Begin a new episode in the `chosen` networks (all by default), from one weather key each.

        `energy` takes the place of the scenario's first charge: one row of nodes, or one for each of them.
        """
        world, shape, self.meter = self.world, self.shape, active_meter()
        if self.meter is not None:
            keys = self.meter.training_keys(keys, (trace.site for trace in self.codec.scenario.traces()))
        initial_energy = self.codec.network.initial_energy if energy is None else energy
        self._initial[slice(None) if chosen is None else chosen] = initial_energy.sum(axis=-1)
        totals = [getattr(world.ledger, name) for name in world.ledger.layout()]
        for array in (world.backlog, world.plan.power, world.plan.carried, *totals):
            shape.write(array, 0, chosen)
        shape.write(world.share, 1, chosen)
        shape.write(world.energy, initial_energy, chosen)
        shape.write(world.ledger.peak_energy, initial_energy.max(axis=-1, keepdims=True), chosen)
        seed_weather(world.weather, shape, keys, chosen)

    def charge(self, slots: int) -> None:
        """Whatever advances the networks calls this first, so that a benchmark's budget holds."""
        if self.meter is not None:
            self.meter.charge(slots * self.shape.size)

    def total(self, name: str) -> Floats:
        """One of the kernels' running totals, for each network."""
        return self.shape.read(getattr(self.world.ledger, name))[:, 0]

    def state(self) -> State:
        world, read = self.world, self.shape.read
        return State(
            slot=self.total("slots").astype(np.int64),
            queues=read(world.backlog).reshape(self.shape.size, world.network.nodes, -1),
            energy=read(world.energy),
            channels=read(world.weather.channel),
            harvest=read(world.weather.harvest),
            power=read(world.plan.power),
            carried=read(world.plan.carried),
        )

    def ledger(self) -> Ledger:
        world, read = self.world, self.shape.read
        return Ledger(
            admitted=read(world.ledger.admitted),
            delivered=read(world.ledger.delivered),
            dropped=self.total("dropped"),
            queued=read(world.backlog).sum(axis=1),
            initial=self._initial.copy(),
            stored=self.total("stored"),
            spent=self.total("spent"),
            leaked=self.total("leaked"),
            held=read(world.energy).sum(axis=1),
            wasted=self.total("offered") - self.total("stored"),
        )


def new_decision(codec: Codec, shape: BatchShape) -> kernel_state.Decision:
    return kernel_state.Decision(
        **{name: shape.scratch(part.stop - part.start) for name, part in codec.action_parts.items()}
    )
