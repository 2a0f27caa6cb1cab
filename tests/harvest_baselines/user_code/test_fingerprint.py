"""A saved job is reused only when its policy is known to be unchanged."""

import contextlib
import sqlite3
from pathlib import Path

import pytest

from harvest_baselines import ESA
from harvest_baselines.catalog import parse_policy
from harvest_gym import evaluate
from tests.scoring_kinds import SMALL, paced

MODULE = """
import dataclasses, logging, os, sqlite3
import numpy as np
from harvest_baselines import NodeESA
from harvest_gym import PhysicalPolicy
from tests.scoring_kinds import paced

log = logging.getLogger(__name__)

def read(path):
    return sqlite3.connect(path).execute("select level from settings").fetchone()[0]

@dataclasses.dataclass
class Settings:
    levels: list = dataclasses.field(default_factory=lambda: [read("".join(["level", ".db"]))])

class ReadsWhenBuilt(PhysicalPolicy):
    def __init__(self, env):
        super().__init__(env)
        self.settings, self.slot = Settings(), 0

    def decide(self, now):
        self.slot += 1
        log.debug("deciding")
        return {"admission": self.settings.levels[0] if self.slot > 5000 else 1, "power": 1}

def reads_late(obs):
    return np.full(9, read("level.db") if obs.sum() > 1000 else 1)

def reads_each_time(obs):
    return np.full(9, read(os.path.join(".", "level" + os.extsep + "db")))

class HoldsAConnection:
    def __init__(self):
        self.connection = sqlite3.connect(":memory:")

    def predict(self, obs):
        return np.ones(9)

class Watching:
    def __init__(self, env):
        self.env = env

    def predict(self, obs):
        return paced(self.env.state.slot)

slot = 0

def vague(x):
    global slot
    slot += 1
    return paced(slot - 1 + 0 * len(x))

def team(env):
    nodes = NodeESA(env)
    return lambda agent, observation: nodes.act(agent, observation)
"""


def store(level):
    with contextlib.closing(sqlite3.connect("level.db")) as database, database:
        database.executescript(
            f"drop table if exists settings; create table settings as select {level} as level"
        )


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MODULE)
    store(0.5)


def key(name):
    return parse_policy(f"mine:{name}").checked_on(SMALL).key()


@pytest.mark.parametrize("name", ["ReadsWhenBuilt", "reads_late", "reads_each_time"])
def test_the_key_follows_a_file_that_native_code_opens(name):
    before = key(name)
    assert key(name) == before
    store(0.25)
    assert key(name) != before


def test_a_policy_that_cannot_be_read_or_was_not_checked_is_never_reused():
    assert key("HoldsAConnection") != key("HoldsAConnection")
    assert parse_policy("mine:reads_late").key() != parse_policy("mine:reads_late").key()


@pytest.mark.parametrize("name", ["Watching", "vague"])
def test_a_named_policy_sees_the_env_that_is_stepped_and_starts_fresh(name):
    counting = type("Counting", (), {"predict": lambda self, _, state: (paced(state or 0), (state or 0) + 1)})
    assert parse_policy(f"mine:{name}").score(SMALL, 20, 2)[0] == evaluate(counting(), SMALL, 20, 2)


@pytest.mark.parametrize("text", ["mine:team", "harvest_baselines:NodeESA"])
def test_a_policy_for_the_agents_can_be_named(text):
    assert parse_policy(text).score(SMALL, 20, 2)[0] == evaluate(ESA(SMALL), SMALL, 20, 2)
