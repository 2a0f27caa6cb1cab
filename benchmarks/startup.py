"""What a new process pays before it does any work."""

import functools
from collections.abc import Iterator

from benchmarks.measuring import Finding, in_new_process, median_seconds

PROGRAMS = {
    "import gymnasium": "import gymnasium",
    "import harvest_gym": "import harvest_gym",
    "harvest-gym --help": "from harvest_gym.cli.main import main; main(['--help'])",
    "first step": (
        "import gymnasium as gym; env = gym.make('harvest_gym:HarvestNet-v0'); "
        "env.reset(); env.step(env.action_space.sample())"
    ),
}


def findings() -> Iterator[Finding]:
    works = [functools.partial(in_new_process, code) for code in PROGRAMS.values()]
    seconds = dict(zip(PROGRAMS, median_seconds(*works, rounds=9), strict=True))
    peer = seconds["import gymnasium"]
    for name in ("import harvest_gym", "harvest-gym --help"):
        detail = f"{seconds[name]:.2f} s against {peer:.2f} s"
        yield Finding(name, detail, seconds[name] / peer, "times import gymnasium", most=2)
    detail = f"{seconds['first step'] / peer:.1f} times import gymnasium"
    yield Finding("first step in a new process", detail, seconds["first step"], "s, warm cache")
