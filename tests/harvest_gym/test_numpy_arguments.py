"""NumPy's integers wrap around, so each count must become a plain int on the way in."""

import json

import gymnasium as gym
import numpy as np
import pytest

from harvest_gym import bounds, evaluate, record_history
from harvest_gym.scenario import Trace, grid, random_geometric, tree

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LINK = "HarvestNet-Link-v0"


def always_on(observation):
    return np.ones((*observation.shape[:-1], 2))


CALLS = {
    "evaluate": lambda n: json.dumps(evaluate(always_on, LINK, n(255), n(2), threads=n(1)).to_dict()),
    "history": lambda n: record_history(always_on, LINK, n(255), n(1)).to_csv(),
    "hindsight": lambda n: bounds.hindsight_bound(LINK, n(0), n(100), periods=n(100)),
    "vector env": lambda n: gym.make_vec(LINK, num_envs=n(3)).reset(seed=n(255))[0].tolist(),
    "grid": lambda n: grid(n(17), n(17), flows=n(2)),
    "tree": lambda n: tree(n(8), n(2), flows=n(1)),
    "random network": lambda n: random_geometric(n(100), seed=n(1), degree=n(5), destinations=n(2)),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_numpy_count_gives_the_result_of_a_plain_one(call):
    assert CALLS[call](np.uint8) == CALLS[call](int)


def test_a_column_may_be_a_numpy_number(tmp_path):
    (tmp_path / "log.csv").write_text("a,b\n1,5\n1,7\n")
    assert Trace(file=tmp_path / "log.csv", column=np.int64(2)).readings.values.tolist() == [5, 7]
