"""Jobs for the tests of sweeps, in a module that workers can import, and a cluster to run them on."""

import contextlib
import dataclasses
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest

from harvest_gym.errors import InputError
from harvest_gym.sweeps import Job

ROOT = Path(__file__).parents[1]
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), *filter(None, sys.path)])}


@dataclasses.dataclass(frozen=True)
class Square(Job):
    """Leaves a file named after its number and process in `log`, then waits while `gate` exists."""

    number: int
    log: Path
    gate: Path | None = None
    alone: bool = False

    @property
    def isolated(self):
        return self.alone

    def key(self):
        return self.number

    def run(self, progress):
        (self.log / f"{self.number}-{os.getpid()}-{time.monotonic_ns()}.started").touch()
        progress(0.25)
        while self.gate is not None and self.gate.exists():
            time.sleep(0.02)
        return {"square": self.number**2, "file": bytes([self.number, 255]), "third": (self.number / 3,)}


@dataclasses.dataclass(frozen=True)
class Misbehaves(Job):
    how: str
    isolated = True

    def key(self):
        return self.how

    def run(self, progress):
        if self.how == "raises":
            raise InputError("no good")
        if self.how == "dies":
            os._exit(7)
        if self.how == "dies once" and not (mark := Path("died")).exists():
            mark.touch()
            os._exit(7)
        print("chatter")
        warnings.warn("careful", stacklevel=1)
        return "done"


def squares(numbers):
    return [{"square": n**2, "file": bytes([n, 255]), "third": [n / 3]} for n in numbers]


def started(log):
    """The number and process id of every start so far."""
    return sorted(tuple(map(int, path.name.split("-")[:2])) for path in log.glob("*.started"))


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return outcome


@contextlib.contextmanager
def cluster(folder):
    """Yield the address of a real scheduler on the loopback interface, its process, and two workers."""
    distributed = pytest.importorskip("distributed")
    folder.mkdir(exist_ok=True)
    address_file, processes = folder / "scheduler.json", []

    def start(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stderr=subprocess.DEVNULL))

    def read_address():
        with contextlib.suppress(OSError, ValueError):
            return json.loads(address_file.read_text())["address"]

    try:
        start("dask_scheduler", "--port", "0", "--scheduler-file", str(address_file))
        address = wait_until(read_address)
        for _ in range(2):
            start("dask_worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(folder))
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, processes[0], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
