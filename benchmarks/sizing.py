"""Sizing real deployments through a whole year, beside the default comparison.

Set INTEL_LINKS to the Intel Berkeley lab's connectivity file. Without it, a generated network stands in.
"""

import functools
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Finding, in_new_process, median_seconds, peak_megabytes

DEPLOYMENTS = Path(__file__).parent.parent / "tests" / "deployments"
NODES = 54


def findings() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        out = ["--fresh", "--out", folder]

        def size(file: Path) -> str:
            return _program("size", "--scenario", str(file), "--delivery", "0.99", *out)

        files = sorted(DEPLOYMENTS.glob("*.toml"))
        programs = [_program("compare", *out), *map(size, files)]
        peer, *times = median_seconds(
            *(functools.partial(in_new_process, code) for code in programs), rounds=1
        )
        for file, seconds in zip(files, times, strict=True):
            detail = f"{seconds:.1f} s against {peer:.1f} s"
            yield Finding(f"size --delivery, {file.name}", detail, seconds / peer, "times compare", most=1)

        large = Path(folder) / "large.toml"
        name, started = _write_large_network(large), time.perf_counter()
        megabytes, seconds = peak_megabytes(size(large)), time.perf_counter() - started
        detail = f"{seconds:.1f} s against {peer:.1f} s"
        yield Finding(f"size --delivery, {name}", detail, seconds / peer, "times compare", most=10)
        yield Finding(f"memory, {name}", "a year of minutes", megabytes, "MB", most=1000)


def _program(*words: str) -> str:
    return f"from harvest_gym.cli.main import main; assert not main({list(words)!r})"


def _write_large_network(file: Path) -> str:
    """Returns what to call it."""
    links = os.environ.get("INTEL_LINKS")
    if links is None:
        from harvest_gym.scenario import random_geometric

        stand_in = file.with_suffix(".txt")
        stand_in.write_text(
            "".join(f"{one.sender} {one.receiver} 0.7\n" for one in random_geometric(NODES).links)
        )
    network = ["--links", links, "--sink", "0"] if links else ["--links", str(stand_in), "--sink", "sink"]
    nodes = ["--device", "nrf52840", "--site", "greensboro", "--panel-area", "10 cm^2"]
    in_new_process(_program("new", *network, *nodes, "--out", str(file)))
    return "the Intel network" if links else f"{NODES} generated nodes"
