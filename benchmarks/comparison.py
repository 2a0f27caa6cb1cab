"""`compare` against another install, on the same points: python -m benchmarks.comparison SCENARIO PYTHON

PYTHON is the other install's interpreter. The two take turns, for some minutes.
"""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import command_of, median_seconds
from harvest_gym import Codec

# Release 0.1.0 compares these by default where no agent is shipped, and `universal` on one size only.
SWEPT = ("tuned", "esa", "mesa", "mesa-keep", "greedy", "random")


def compare(python: str, scenario: Path, *commands: list[str]) -> None:
    """The commands share a folder, so the bounds are solved once."""
    with tempfile.TemporaryDirectory() as folder:
        for arguments in commands:
            command = [*command_of(python), "compare", *arguments, "--only", "--scenario", str(scenario)]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)


def main(scenario: str, other_python: str) -> None:
    file = Path(scenario).absolute()
    own_size = ["--battery", str(Codec(file).network.battery_capacity.max())]
    runs = (
        functools.partial(compare, python, file, list(SWEPT), ["universal", *own_size])
        for python in (sys.executable, other_python)
    )
    ours, other = median_seconds(*runs, rounds=3)
    print(f"{ours:.0f} s against {other:.0f} s: {other / ours:.2f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
