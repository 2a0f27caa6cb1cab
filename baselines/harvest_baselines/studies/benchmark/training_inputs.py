"""The files that a user's training reads, such as its settings. Its source alone does not name them."""

import contextlib
import hashlib
import os
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from harvest_baselines.user_code.files import files_read, is_users, source_of
from harvest_baselines.user_code.loading import CACHES
from harvest_gym.errors import InputError
from harvest_gym.support import meter


@contextlib.contextmanager
def inputs_read() -> Iterator[dict[str, str]]:
    """Yield a dict that, after the block, holds a digest by path. What the block itself wrote is left out."""
    began, inputs = time.time(), dict[str, str]()
    with files_read() as paths:
        yield inputs
    # Envs read the budget's terms. An interruption leaves that file behind, with another training's in it.
    paths = {path for path in paths if str(Path(path).parent) != os.environ.get(meter.VARIABLE)}
    for path in {source_of(Path(path)) for path in paths}:
        if path.is_file() and path.suffix not in CACHES and is_users(path) and path.stat().st_mtime < began:
            inputs[str(path)] = _digest(path)


def require_unchanged(inputs: Mapping[str, str]) -> None:
    """A file that only a cluster's worker has cannot be checked."""
    for name, digest in inputs.items():
        if Path(name).is_file() and _digest(Path(name)) != digest:
            raise InputError(
                f"{name} has changed since a saved training read it; use --fresh, or another --out"
            )


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
