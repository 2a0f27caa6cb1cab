"""Progress is true."""

import dataclasses

import pytest

from harvest_baselines.catalog import parse_policy
from harvest_baselines.studies.jobs import BoundJob, ScoreJob
from harvest_baselines.studies.runner import Runner
from harvest_gym import load_scenario
from harvest_gym.support import terminal
from harvest_gym.sweeps import Job


@dataclasses.dataclass(frozen=True)
class Halves(Job):
    number: int
    cost: float = 1

    def key(self):
        return self.number

    def run(self, progress):
        progress(0.5)
        return self.number


@pytest.fixture
def told(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "SECONDS_BETWEEN_LOG_LINES", 0)
    return lambda: [line.removeprefix("work: ") for line in capsys.readouterr().err.splitlines()]


def test_short_jobs_move_the_bar_little_and_it_is_never_full_before_the_end(told):
    with Runner("work", workers=1, progress=True) as runner:
        assert runner.run([Halves(0, cost=2), Halves(1, cost=98)]) == [0, 1]
    assert told() == ["0%", "1%", "2%", "51%", "99%"]


def test_a_long_run_outweighs_the_bounds():
    scenario = load_scenario("HarvestNet-v0")
    short, long = (ScoreJob(parse_policy("esa"), scenario, slots, (0, 1)).cost for slots in (10**3, 10**9))
    assert short < BoundJob("average", scenario).cost < long / 1000


def test_a_search_may_ask_for_several_jobs_at_once():
    def search(*wanted):
        return (yield wanted[0] if len(wanted) == 1 else list(wanted))

    with Runner("work", workers=1) as runner:
        assert runner.finish([search(Halves(1), Halves(2)), search(Halves(3))]) == [[1, 2], 3]


def test_searches_are_counted_and_not_given_a_share(told):
    def search(length):
        total = 0
        for step in range(length):
            total += yield Halves(10 * length + step)
        return total

    with Runner("work", workers=1, progress=True) as runner:
        assert runner.finish([search(1), search(3), search(0)]) == [10, 93, 0]
    lines = told()
    assert lines[0] == "1 of 3 searches finished, after 0 jobs"
    assert lines[-1] == "2 of 3 searches finished, after 4 jobs"
