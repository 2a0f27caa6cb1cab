"""The lane arithmetic, bounds checking and the disk cache, each through a small kernel."""

import errno
import importlib
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numba.core.event import install_recorder

from harvest_gym.simd.language import kernel

KERNELS = """
import numpy as np
from harvest_gym.simd.bundle import BatchShape, Bundle, LaneArray
from harvest_gym.simulator.kernels.numerics import log, round_to_odd_single
from harvest_gym.simd.language import kernel
from factor import factor

class Rows(Bundle):
    values: LaneArray

@kernel
def apply(rows, count):
    for row in range(count):
        rows.values[row] = factor() * log(rows.values[row])

@kernel
def round_rows(rows, count):
    for row in range(count):
        rows.values[row] = round_to_odd_single(rows.values[row])

def run(chosen, numbers, extra_rows=0):
    rows = Rows(values=BatchShape.of(2).zeros(len(numbers)))
    rows.values[0] = np.array(numbers)[:, None]
    chosen.bind(rows)(len(numbers) + extra_rows)
    return rows.values[0, :, -1]
"""
FACTOR = "from harvest_gym.simd.language import routine\n@routine\ndef factor():\n    return {}\n"


REPORT = """
from numba.core.event import install_recorder
with install_recorder("numba:compile") as compilations:
    print(round(run(apply, [np.e])[0]), "compiled" if compilations.buffer else "loaded")
"""


@pytest.fixture
def python(tmp_path):
    (source := tmp_path / "source").mkdir()
    (source / "sample.py").write_text(KERNELS)
    (source / "factor.py").write_text(FACTOR.format(1.0))

    def run(code=REPORT, first="", folder=source, **variables):
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", f"{first}\nfrom sample import *\n{code}"]
        return subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)

    return run


@pytest.fixture
def sample(python, tmp_path, monkeypatch):
    """The same kernels in this process, where a new `Kernel` knows only what is on disk."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path / "source")
    yield importlib.import_module("sample")
    del sys.modules["sample"], sys.modules["factor"]


def must_compile(sample):
    with install_recorder("numba:compile") as compilations:
        assert sample.run(kernel(sample.apply._function), [np.e]) == pytest.approx([1])
    return bool(compilations.buffer)


def test_log_and_rounding_are_exact_enough(sample):
    x = np.append(np.geomspace(1e-200, 1e200, 999), np.linspace(0.5, 2, 999))
    assert np.allclose(sample.run(sample.apply, x), np.log(x), rtol=1e-15, atol=1e-17)
    rounded = sample.run(sample.round_rows, [202 - 1e-9, 202, 202 + 1e-9])
    assert np.sign(rounded.astype("f") - 202).tolist() == [-1, 0, 1]


def test_the_cache_goes_by_the_content_of_all_source_and_by_the_processor(python, sample, tmp_path):
    assert must_compile(sample)
    moved = shutil.copytree(tmp_path / "source", tmp_path / "moved", copy_function=shutil.copy)
    assert python(folder=moved).stdout == "1 loaded\n"
    assert python(NUMBA_CPU_NAME="generic").stdout == "1 compiled\n"
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 2
    assert not must_compile(sample)
    (moved / "factor.py").write_text(FACTOR.format(2.0))
    assert python(folder=moved).stdout == "2 compiled\n"


def test_a_damaged_cache_file_is_compiled_again_and_mended(sample, tmp_path):
    assert must_compile(sample)
    (file,) = (tmp_path / "cache").rglob("*.nbc")
    whole = file.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:1000] + bytes(1000) + whole[2000:]):
        file.write_bytes(damaged)
        assert must_compile(sample)
    assert not must_compile(sample)


def test_kernels_run_where_no_cache_can_be_written(sample, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        assert must_compile(sample)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "source" / "sample.py" / "cache"))
    assert must_compile(sample)
    assert not list(tmp_path.rglob("*.nbc"))


def test_kernels_run_on_a_numba_without_the_tuning_hooks(python):
    first = "from numba.core import codegen, compiler\n"
    done = python(first=first + "del codegen.JITCodeLibrary, compiler.CompileResult._reduce")
    assert (done.stdout, done.stderr) == ("1 compiled\n", "")


def test_switching_numba_off_is_a_clear_error(python):
    assert "HarvestError: NUMBA_DISABLE_JIT is set" in python(NUMBA_DISABLE_JIT="1").stderr


def test_bounds_checking_covers_lane_arrays(python):
    assert "IndexError" in python("run(apply, [1.0], extra_rows=1)", NUMBA_BOUNDSCHECK="1").stderr
