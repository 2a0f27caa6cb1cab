"""A trace's readings once they are clean, and the file that keeps them."""

import functools
import hashlib
import math
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from harvest_gym.errors import InputError
from harvest_gym.support.atomic_files import replacing
from harvest_gym.support.limits import MAX_DATA_FILE_BYTES, require_at_most

SAVED_SUFFIX = ".npz"
SAVED_VERSION = 1
LARGEST_SAVED = 1e20  # beyond any time or value that a reader lets through


@dataclass(frozen=True, eq=False)
class Readings:
    """values[i] holds from edges[i] to edges[i + 1], in seconds since the first day's midnight."""

    values: NDArray[np.float64]  # finite and not negative, in the file's unit
    edges: NDArray[np.float64] | None  # None if the rows have no times
    to_irradiance: float | None = None  # the factor to W/m2, if the readings are known to be irradiance

    @functools.cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(repr(self.to_irradiance).encode())
        for array in (self.values, self.edges):
            digest.update(b"none" if array is None else np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def save(self, path: Path) -> None:
        with replacing(path) as draft:
            np.savez_compressed(
                draft,
                version=SAVED_VERSION,
                values=self.values,
                edges=np.empty(0) if self.edges is None else self.edges,
                to_irradiance=self.to_irradiance or math.nan,
            )

    @classmethod
    def load(cls, path: Path) -> "Readings":
        try:
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
            require_at_most("bytes once unpacked", unpacked, MAX_DATA_FILE_BYTES)
            with np.load(path, allow_pickle=False) as saved:
                if saved["version"] != SAVED_VERSION:
                    raise InputError(f"this release reads saved traces of version {SAVED_VERSION} only")
                values, edges = saved["values"].astype(float), saved["edges"].astype(float)
                factor = float(saved["to_irradiance"])
        except InputError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            ValueError,
            LookupError,
            TypeError,
            EOFError,
            RuntimeError,
        ) as error:
            raise InputError(f"not a trace that save_scenario wrote ({error})") from None
        if not _sound(values, edges) or factor <= 0 or factor == math.inf:
            raise InputError("the saved trace is damaged")
        return cls(values, edges if len(edges) else None, None if math.isnan(factor) else factor)


def _sound(values: NDArray[np.float64], edges: NDArray[np.float64]) -> bool:
    if values.ndim != 1 or not len(values) or edges.shape not in ((0,), (len(values) + 1,)):
        return False
    in_range = all(((array >= 0) & (array <= LARGEST_SAVED)).all() for array in (values, edges))
    return in_range and (not len(edges) or bool((np.diff(edges) >= 0).all() and edges[-1] > edges[0]))
