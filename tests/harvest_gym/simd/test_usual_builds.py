"""Kernels that are compiled for the usual values of their fields."""

from typing import Annotated

import numpy as np
import pytest

from harvest_baselines import ESA, MESA, Random
from harvest_gym import Codec, evaluate, load_scenario
from harvest_gym.simd.bundle import BatchShape, Bundle, LaneValue, Usually, UsuallyNoRows, UsuallyOff
from harvest_gym.simd.language import kernel
from harvest_gym.simulator.simulation import Simulation


class Settings(Bundle):
    factor: Annotated[float, Usually(3)]
    count: Annotated[int, Usually(2)]
    adds_one: UsuallyOff


class Sum(Bundle):
    settings: Settings
    more: UsuallyNoRows
    total: LaneValue


@kernel
def add_up(work):
    work.total = work.settings.factor * work.settings.count + work.settings.adds_one + len(work.more) * 100


def new_sum(rows=0, **changes):
    shape, settings = BatchShape.of(1), {"factor": 3.0, "count": 2, "adds_one": False} | changes
    return Sum(settings=Settings(**settings), more=shape.zeros(rows), total=shape.zeros())


@pytest.mark.parametrize(
    ("changes", "total"),
    [({}, 6), ({"factor": 3.5}, 7), ({"count": 1}, 3), ({"adds_one": True}, 7), ({"rows": 1}, 106)],
)
def test_one_unusual_field_anywhere_gets_the_general_build(changes, total):
    work = new_sum(**changes)
    add_up.bind(work)()
    assert (work.total.item(), work.is_usual) == (total, not changes)


def test_the_usual_build_does_not_read_the_marked_fields():
    work = new_sum(rows=1, factor=5.0, count=7, adds_one=True)
    vars(work)["is_usual"] = True
    add_up.bind(work)()
    assert work.total.item() == 6


@pytest.mark.parametrize(("policy", "control"), [(ESA, "full"), (MESA, "full"), (Random, "default")])
def test_both_builds_give_the_same_bits(policy, control, monkeypatch):
    def outcome():
        codec = Codec(load_scenario("HarvestNet-v0"), control)
        runs = evaluate(policy(codec), codec, slots=2000, seeds=3).to_dict()
        return Simulation(codec, BatchShape.of(3)).world.is_usual, runs

    was_usual, usual = outcome()
    monkeypatch.setattr(Bundle, "is_usual", False)
    is_usual, general = outcome()
    assert (was_usual, is_usual) == (True, False)
    np.testing.assert_equal(usual, general)
