import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from harvest_gym import InputError, load_scenario
from harvest_gym.scenario import Trace

SAMPLE = Path(__file__).parents[2] / "fixtures" / "env_spec_v1.json"


def with_file_trace(folder):
    (folder / "harvest.csv").write_text("harvest\n1\n0\n2\n")
    return load_scenario("HarvestNet-Link-v0").replace(name=None, harvest=Trace(file=folder / "harvest.csv"))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_spec_carries_its_scenario_and_needs_no_file(make, tmp_path):
    scenario = with_file_trace(tmp_path)
    env = make("HarvestNet-v0", scenario=scenario, backlog_cost=np.float32(0.5))
    text = env.spec.to_json()
    (tmp_path / "harvest.csv").unlink()
    again = make(EnvSpec.from_json(text)).unwrapped
    assert env.spec.kwargs["scenario"] == again.scenario == scenario
    assert again.engine.backlog_cost == 0.5
    assert json.loads(again.spec.to_json())["kwargs"] == json.loads(text)["kwargs"]


def test_the_stored_sample_opens(tmp_path):
    env = gym.make(EnvSpec.from_json(SAMPLE.read_text()))
    assert env.unwrapped.scenario == with_file_trace(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"packed_version": 2}, "version 1"), ({"traces": {"a": "?"}}, "damaged"), ({"toml": None}, "damaged")],
)
def test_a_damaged_spec_is_a_clear_error(change, message):
    spec = EnvSpec.from_json(SAMPLE.read_text())
    with pytest.raises(InputError, match=message):
        gym.make(spec, scenario=spec.kwargs["scenario"] | change)


def test_make_vec_takes_the_arguments_of_make():
    envs = gym.make_vec(
        "HarvestNet-v0", 2, disable_env_checker=True, render_mode=None, max_episode_steps=None
    )
    assert envs.reset(seed=0)[0].shape == envs.observation_space.shape
