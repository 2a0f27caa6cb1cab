"""Histories: their speed and memory. Against another install: python -m benchmarks.history PYTHON"""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Finding, command_of, median_seconds, peak_megabytes
from harvest_baselines import ESA
from harvest_gym import record_history, save_history

ENV, SLOTS = "HarvestNet-v0", 200_000
SAVING = """
import harvest_gym
from harvest_baselines import ESA
harvest_gym.save_history(ESA({env!r}), {env!r}, {path!r}, {slots})
"""


def findings() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        csv, frame = Path(folder, "history.csv"), record_history(ESA(ENV), ENV, SLOTS)
        ours, pandas = median_seconds(
            lambda: save_history(ESA(ENV), ENV, csv, SLOTS), lambda: frame.to_csv(csv, index=False), rounds=3
        )
        detail = f"{SLOTS:,} slots in {ours:.2f} s"
        yield Finding(
            "Running and saving a history, against pandas saving it", detail, pandas / ours, "times", 5
        )
        for suffix in ("csv", "parquet"):
            short, long = (
                peak_megabytes(SAVING.format(env=ENV, path=str(csv.with_suffix(f".{suffix}")), slots=slots))
                for slots in (SLOTS, 10 * SLOTS)
            )
            work = f"Memory of a history ten times as long, as {suffix}"
            yield Finding(work, f"{long:.0f} MB against {short:.0f} MB", long / short, "times", most=1.1)


def main(other_python: str) -> None:
    arguments = ["run", "esa", "--slots", str(SLOTS), "--history", "history.csv"]
    with tempfile.TemporaryDirectory() as folder:
        runs = (
            functools.partial(
                subprocess.run, [*command_of(python), *arguments], cwd=folder, check=True, capture_output=True
            )
            for python in (sys.executable, other_python)
        )
        ours, other = median_seconds(*runs, rounds=3)
    print(f"{ours:.1f} s against {other:.1f} s: {other / ours:.1f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
