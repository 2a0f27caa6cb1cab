"""The lane arithmetic, bounds checking and the disk cache, each through a small kernel in a new process."""

import os
import subprocess
import sys

import pytest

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


@pytest.fixture
def python(tmp_path):
    (tmp_path / "sample.py").write_text(KERNELS)
    (tmp_path / "factor.py").write_text(FACTOR.format(1.0))

    def run(code, **variables):
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", f"from sample import *\n{code}"]
        return subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)

    return run


def test_log_and_rounding_are_exact_enough(python):
    done = python(
        "x = np.append(np.geomspace(1e-200, 1e200, 999), np.linspace(0.5, 2, 999))\n"
        "print(np.allclose(run(apply, x), np.log(x), rtol=1e-15, atol=1e-17))\n"
        "print(*np.sign(run(round_rows, [202 - 1e-9, 202, 202 + 1e-9]).astype('f') - 202))"
    )
    assert done.stdout.split() == ["True", "-1.0", "0.0", "1.0"], done.stderr


def test_editing_a_routine_in_another_file_recompiles_the_kernel(python, tmp_path):
    code = "print(round(run(apply, [np.e])[0]), sum(apply._dispatchers[16].stats.cache_hits.values()))"
    assert python(code).stdout == "1 0\n"
    assert python(code).stdout == "1 1\n"
    (tmp_path / "factor.py").write_text(FACTOR.format(2.0))
    assert python(code).stdout == "2 0\n"


def test_kernels_run_where_no_cache_can_be_written(python, tmp_path):
    done = python(
        "print(round(run(apply, [np.e])[0]))", NUMBA_CACHE_DIR=str(tmp_path / "sample.py" / "cache")
    )
    assert (done.stdout, done.stderr) == ("1\n", "")
    assert not list(tmp_path.rglob("*.nbi"))


def test_bounds_checking_covers_lane_arrays(python):
    assert "IndexError" in python("run(apply, [1.0], extra_rows=1)", NUMBA_BOUNDSCHECK="1").stderr
