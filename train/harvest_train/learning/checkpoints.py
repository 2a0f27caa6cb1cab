"""Checkpoints: tensors and plain numbers only, so they hold no code and load on any Python."""

import os
import pickle
from pathlib import Path
from typing import Any, Literal

import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from harvest_baselines.agents.correction import Correction
from harvest_gym.errors import InputError, require_choice
from harvest_gym.support.atomic_files import prepare_folder, replacing
from harvest_train.folder import Record, RunFolder
from harvest_train.learning.models import build_model

FORMAT_VERSION = 1
REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


def load_model(folder: str | os.PathLike[str], checkpoint: Literal["best", "last"] = "best") -> BaseAlgorithm:
    """The Stable-Baselines3 model of a run with one seed. It takes observations as the env gives them."""
    require_choice("checkpoint", checkpoint, ("best", "last"))
    run = RunFolder(Path(folder))
    plan = run.plan()
    if len(plan.seeds) != 1:
        raise InputError(f"{folder} holds several seeds; give one of its seed-N folders")
    model = build_model(plan.scenario, plan.recipe, plan.seeds[0])
    restore(model, run.checkpoint(checkpoint))
    return model


def save(model: Any, history: list[Record], path: Path, with_replay: bool) -> None:
    contents = {
        "version": FORMAT_VERSION,
        "history": [list(record) for record in history],
        "steps": model.num_timesteps,
        "updates": model._n_updates,
        "parameters": model.get_parameters(),
        "rewards": model.env.statistics,
        "correction": model.env.correction.model_dump() if hasattr(model.env, "correction") else None,
        "entropy": getattr(model, "log_ent_coef", None),
        "replay": _replay_of(model.replay_buffer)
        if with_replay and hasattr(model, "replay_buffer")
        else None,
    }
    prepare_folder(path.parent)
    with replacing(path) as draft, draft.open("wb") as file:
        torch.save(contents, file)


def restore(model: Any, path: Path) -> list[Record]:
    """Put a checkpoint into a model of the same recipe. Returns the evaluations up to it."""
    try:
        contents = torch.load(path, weights_only=True)
        if contents["version"] != FORMAT_VERSION:
            raise ValueError(
                f"its format is {contents['version']!r}, and this release reads {FORMAT_VERSION}"
            )
        model.set_parameters(contents["parameters"], device="cpu")
        model.num_timesteps, model._n_updates = contents["steps"], contents["updates"]
        model.env.statistics = contents["rewards"]
        if contents["correction"] is not None:
            model.env.use(Correction(**contents["correction"]))
        if contents["entropy"] is not None:
            model.log_ent_coef.data.copy_(contents["entropy"])
        if contents["replay"] is not None:
            _refill(model.replay_buffer, contents["replay"])
        return [Record(*row) for row in contents["history"]]
    except pickle.UnpicklingError:
        raise InputError(f"{path} is damaged or holds more than tensors, so it is not read") from None
    except (OSError, EOFError, RuntimeError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"cannot use the checkpoint {path}: {error}") from None


def _replay_of(buffer: Any) -> dict[str, Any]:
    arrays = {name: torch.tensor(getattr(buffer, name)[: buffer.size()]) for name in REPLAY_ARRAYS}
    return arrays | {"position": buffer.pos, "full": buffer.full}


def _refill(buffer: Any, replay: dict[str, Any]) -> None:
    buffer.pos, buffer.full = replay["position"], replay["full"]
    for name in REPLAY_ARRAYS:
        getattr(buffer, name)[: buffer.size()] = replay[name].numpy()
