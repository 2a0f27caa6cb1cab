"""The base of users' own policies, written in packets and units of energy."""

import copy
import dataclasses
import itertools
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harvest_gym.errors import InputError, require_choice
from harvest_gym.policies.base import Policy
from harvest_gym.simulator.codec import Codec, Floats, Observation, no_entries

OPTIONAL_PARTS = [field.name for field in dataclasses.fields(Observation) if field.kw_only]


@dataclasses.dataclass(frozen=True)
class Situation(Observation):
    """An observation, and what stands at the ends of each link and at the source of each flow."""

    commodity: NDArray[np.int64]  #: (links,): of those waiting, the one whose queue falls most over the link
    sender_queue: Floats  #: (links,): of that commodity
    receiver_queue: Floats  #: (links,): of that commodity
    brings_closer: NDArray[np.bool_]  #: (links,): whether the link is on a shortest path of that commodity
    sender_energy: Floats  #: (links,)
    receiver_energy: Floats  #: (links,)
    source_queue: Floats  #: (flows,)
    source_energy: Floats  #: (flows,)
    #: (links,): `channels`; if they are hidden, their means given what was last met
    expected_channels: Floats = dataclasses.field(default_factory=no_entries)


class PhysicalPolicy(Policy):
    """Write `decide`, and get Stable-Baselines3's `predict` for one env or a batch.

    `decide` sees one network at a time, and each env of a batch has its own shallow copy of the policy.
    With `vectorized = True` it is called once for all, with one more axis in front, which is faster.
    """

    vectorized = False
    _deciders: tuple["PhysicalPolicy", ...] = ()

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.scenario = self.codec.scenario

    @abstractmethod
    def decide(self, now: Situation) -> Mapping[str, ArrayLike]:
        """This slot's `admission` per flow and `power` per link. A single number stands for all.

        Optional: `commodity` per link (`now.commodity` by default), and under control="full", `refusal`
        per node and `discard` per node and commodity.
        """

    def begin_episode(self) -> None:
        """Create here whatever `decide` remembers between slots."""

    def _prepare_batch(self, size: int) -> None:
        self._deciders = ()
        if size > 1 and not self.vectorized:
            self._deciders = tuple(self._copy_for_an_env() for _ in range(size))

    def _copy_for_an_env(self) -> "PhysicalPolicy":
        return copy.copy(self)

    def _restart_envs(self, chosen: NDArray[np.bool_]) -> None:
        for decider in itertools.compress(self._deciders, chosen) if self._deciders else [self]:
            decider.begin_episode()

    def _act_on_batch(self, observations: NDArray[Any]) -> NDArray[Any]:
        seen = _quantities(self.codec, observations)
        decisions = _Decisions(type(self).__name__, self.codec, seen["commodity"])
        if self.vectorized:
            decisions.fill(slice(None), self.decide(Situation(**seen)))
        else:
            deciders = self._deciders or (self,)
            # Parts that this scenario lacks are left to their defaults, which is faster.
            named = {name: part for name in OPTIONAL_PARTS if (part := seen.pop(name)).size}
            for env, quantities in enumerate(zip(*seen.values(), strict=True)):
                now = Situation(*quantities, **{name: part[env] for name, part in named.items()})
                decisions.fill(env, deciders[env].decide(now))
        return decisions.actions()


def _quantities(codec: Codec, observations: NDArray[Any]) -> dict[str, Any]:
    """The fields of `Situation`, in its order, for a batch."""
    network, seen = codec.network, codec.observe(observations)
    ahead, behind = seen.queues[:, network.receiver], seen.queues[:, network.sender]
    commodity = np.where(behind > 0, behind - ahead, -np.inf).argmax(axis=-1)
    envs = np.arange(len(observations))[:, None]
    channels = (
        network.channel_filter.expect(seen.channels, seen.channel_ages)
        if network.hidden_channels
        else seen.channels
    )
    return vars(seen) | {
        "commodity": commodity,
        "sender_queue": seen.queues[envs, network.sender, commodity],
        "receiver_queue": seen.queues[envs, network.receiver, commodity],
        "brings_closer": codec.brings_closer[np.arange(network.links), commodity],
        "sender_energy": seen.energy[:, network.sender],
        "receiver_energy": seen.energy[:, network.receiver],
        "source_queue": seen.queues[:, network.source, network.commodity],
        "source_energy": seen.energy[:, network.source],
        "expected_channels": channels,
    }


class _Decisions:
    """Collects and checks what `decide` returns for each env of a batch."""

    def __init__(self, policy: str, codec: Codec, commodity: NDArray[np.int64]) -> None:
        network, size = codec.network, len(commodity)
        self._method, self._codec = f"{policy}.decide", codec
        self._parts: dict[str, Any] = {
            "admission": np.zeros((size, network.flows)),
            "power": np.zeros((size, network.links)),
            "commodity": commodity.astype(np.float64),
            "refusal": np.zeros((size, network.nodes)),
            "discard": np.zeros((size, network.nodes, network.commodities)),
        }

    def fill(self, envs: int | slice, decided: Any) -> None:
        if not isinstance(decided, Mapping):
            raise InputError(
                f"{self._method} must return a dict with 'admission' and 'power', "
                f"not {type(decided).__name__}"
            )
        for name, value in decided.items():
            if name not in self._parts:
                require_choice(f"a key that {self._method} returns", name, self._parts)
            try:
                self._parts[name][envs] = value
            except (ValueError, TypeError) as error:
                shape = self._parts[name][envs].shape
                raise InputError(
                    f"{self._method}: {name} must be one number or have the shape {shape} ({error})"
                ) from None
        for name in ("admission", "power"):
            if name not in decided:
                raise InputError(f"{self._method} returned no {name!r}")

    def actions(self) -> NDArray[Any]:
        for name, part in self._parts.items():
            if np.isnan(part).any():
                raise InputError(f"{self._method}: {name} holds NaN or None")
        return self._codec.action(**self._parts)
