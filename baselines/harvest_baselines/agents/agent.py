"""The agent file: JSON that holds numbers and names only, so loading one runs nobody's code."""

import hashlib
import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, StrictInt, model_validator

from harvest_baselines.agents.correction import Correction
from harvest_baselines.agents.layers import Activation, Array, Perceptron
from harvest_baselines.agents.policy import AgentPolicy
from harvest_baselines.agents.spaces import Spaces
from harvest_gym.codec import Control
from harvest_gym.errors import InputError
from harvest_gym.readers.messages import blaming
from harvest_gym.readers.text import read_text
from harvest_gym.scenario import Scenario, load_scenario
from harvest_gym.scenario.fields import Amount, KeyProblem, Positive, Table, readable_errors
from harvest_gym.storage import write_text

FORMAT_VERSION = 1
AGENT_FILE, SCENARIO_FILE = "agent.json", "scenario.toml"
MAX_AGENT_BYTES = 256 * 2**20


class Origin(Table):
    """How an agent was made. It has no effect on the actions."""

    command: str
    algorithm: str
    seed: Annotated[StrictInt, Field(ge=0)]
    steps: Annotated[StrictInt, Field(ge=0)]  # taken when these weights were saved


class Normalisation(Table):
    """An observation becomes (observation - mean) / deviation, cut to [-limit, limit]."""

    mean: Array
    deviation: Array
    limit: Positive


class Agent(Table):
    """A trained policy as data. `policy(env)` makes it act."""

    version: int = FORMAT_VERSION
    origin: Origin
    battery: Positive  # the capacities it was trained on; the largest, where nodes differ
    buffer: Positive
    backlog_cost: Amount
    spaces: Spaces
    normalisation: Normalisation
    activation: Activation
    output: Literal["clip", "tanh"]  # how outputs are brought into [-1, 1], unless control is discrete
    correction: Correction | None = None  # if given, the outputs go to this rule and not to the env
    perceptron: Perceptron = Field(repr=False)

    @property
    def control(self) -> Control:
        return self.spaces.control

    @property
    def digest(self) -> str:
        """Changes with anything that can change an action."""
        return hashlib.sha256(self.model_dump_json(exclude={"origin"}).encode()).hexdigest()

    def policy(self, env: Any) -> AgentPolicy:
        """An object with Stable-Baselines3's `predict`, for an env or scenario of this agent's network."""
        return AgentPolicy(self, env)

    def save(self, path: Path) -> None:
        write_text(path, self.model_dump_json(indent=1) + "\n")

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and (version := keys.get("version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise KeyProblem(
                "version",
                f"this release reads agent format {FORMAT_VERSION}, not {version!r:.20}; upgrade harvest-gym",
            )
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        inputs = self.spaces.observation_unit.shape
        self.normalisation.mean.require("normalisation.mean", "<f4", inputs)
        self.normalisation.deviation.require_positive("normalisation.deviation", inputs)
        reads, written = self.perceptron.reads.values(), np.sort(self.perceptron.writes.values(), axis=None)
        if reads.min() < 0 or reads.max() >= inputs[0]:
            raise KeyProblem("perceptron.reads", f"must hold indices below {inputs[0]}")
        if self.perceptron.can_overflow(self.normalisation.limit):
            raise KeyProblem("perceptron.layers", "the weights are too large to compute with")
        outputs = self.spaces.outputs if self.correction is None else self._checked_stores(self.correction)
        if len(written) != outputs or (written != np.arange(len(written))).any():
            raise KeyProblem("perceptron.writes", f"must name each of the {outputs} outputs once")
        return self

    def _checked_stores(self, correction: Correction) -> int:
        stores = sum(self.spaces.observation_parts.get(name, 0) for name in ("queues", "energy"))
        correction.reach.require("correction.reach", "<f4", (stores,))
        if self.control != "default":
            raise KeyProblem("correction", 'goes only with the control "default"')
        return stores


def load_agent(source: str | os.PathLike[str]) -> Agent:
    """The agent in a file, or in the folder of a training run."""
    path = Path(source)
    if path.is_dir():
        path /= AGENT_FILE
        if not path.exists():
            raise InputError(f"{source} holds no {AGENT_FILE}; give a folder that `harvest-gym train` wrote")
    with blaming(path):
        if path.suffix in (".zip", ".pkl", ".pt", ".pth"):
            raise InputError(f"this kind of file can hold code, so it is not read; give a run's {AGENT_FILE}")
        try:
            keys = json.loads(read_text(path, MAX_AGENT_BYTES)[0])
        except (ValueError, RecursionError) as error:
            raise InputError(f"not an agent file: {error}") from None
    with readable_errors(path):
        return Agent.model_validate(keys)


def run_scenario(folder: str | os.PathLike[str]) -> Scenario:
    """The scenario that a run was trained on, with its test days if it sets days apart."""
    path = Path(folder)
    file = (path if path.is_dir() else path.parent) / SCENARIO_FILE
    if not file.exists():
        raise InputError(
            f"{folder} comes without its {SCENARIO_FILE}; name a network with --env or --scenario"
        )
    return load_scenario(file).for_days("test")
