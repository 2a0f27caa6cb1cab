import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from harvest_baselines.agents import load_agent
from harvest_baselines.agents.layers import Array
from harvest_baselines.catalog import parse_policy
from harvest_gym import InputError, evaluate, load_scenario

SAMPLE, SMALL = Path(__file__).parents[2] / "fixtures" / "agent-v2.json", "HarvestNet-Small-v0"
AGENT = load_agent(SAMPLE)
VALUE = AGENT.value.function()


def test_the_sample_still_plays_well_and_is_marked():
    policy = pickle.loads(pickle.dumps(AGENT.policy(SMALL)))
    assert evaluate(policy, SMALL, 2000, 4).utility > 1.9
    assert policy.model_based
    assert not load_agent(SAMPLE.with_name("run-v1")).policy(SMALL).model_based


def test_a_score_says_that_it_is_model_based():
    assert parse_policy(str(SAMPLE)).score(load_scenario(SMALL), 10, 2)[1] == {"model_based": 1}


def test_survives_saving(tmp_path):
    AGENT.save(tmp_path / "copy.json")
    assert load_agent(tmp_path / "copy.json") == AGENT
    assert AGENT.replace(sweeps=3).digest != AGENT.digest


@pytest.mark.parametrize(
    ("key", "entry", "message"),
    [
        ("reads", VALUE.reads + 1, "indices below 28"),
        ("reads", VALUE.reads - 1, "indices below 28"),
        ("reads", VALUE.reads.astype(float), "must be <i4"),
        ("read_counts", VALUE.read_counts + 1, "add up to"),
        ("read_counts", VALUE.read_counts[:-1], "read_counts"),
        ("weights", VALUE.weights[1:], "weights"),
        ("weights", VALUE.weights * 1e20, "too large"),
        ("gains", VALUE.gains.ravel(), "read_counts|gains"),
        ("top", -VALUE.top, "negative"),
        ("price", VALUE.price[1:], "price"),
        ("admission_slope", np.ones(2), "admission_slope"),
        ("delivery_bend", -np.ones(1), "negative"),
        ("loss", np.ones(2), "loss"),
    ],
)
def test_a_faulty_file_names_itself_and_the_key(tmp_path, key, entry, message):
    document = json.loads(SAMPLE.read_text())
    document["value" if key in VALUE._fields else "payoff"][key] = Array.of(entry).model_dump()
    (file := tmp_path / "faulty.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"faulty.json.*({message})"):
        load_agent(file)


def test_units_come_in_whole_tiles():
    with pytest.raises(InputError, match="multiple of 16"):
        type(AGENT.value).of(VALUE._replace(weights=VALUE.weights[:, :8], gains=VALUE.gains[:, :8]))
