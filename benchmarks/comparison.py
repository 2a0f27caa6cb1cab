"""`compare` against another install, on the same points: python -m benchmarks.comparison SCENARIO PYTHON

PYTHON is the other install's interpreter. A shorter run first compiles the kernels. It takes minutes.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harvest_gym import Codec

# Release 0.1.0 compares these by default where no agent is shipped, and `universal` on one size only.
SWEPT = ("tuned", "esa", "mesa", "mesa-keep", "greedy", "random")


def seconds_of(python: str, scenario: Path, *commands: list[str]) -> float:
    """The commands share a folder, so the bounds are solved once."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        for arguments in commands:
            command = [
                python,
                "-I",  # PYTHONPATH would give both installs the same source
                "-m",
                "harvest_gym",
                "compare",
                *arguments,
                "--only",
                "--scenario",
                str(scenario),
            ]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - started


def main(scenario: str, other_python: str) -> None:
    file = Path(scenario).absolute()
    own_size = ["--battery", str(Codec(file).network.battery_capacity.max())]
    seconds = []
    for python in (sys.executable, str(Path(other_python).absolute())):
        seconds_of(python, file, ["universal", *SWEPT, *own_size])
        seconds.append(seconds_of(python, file, list(SWEPT), ["universal", *own_size]))
    ours, other = seconds
    print(f"{ours:.0f} s against {other:.0f} s: {other / ours:.2f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
