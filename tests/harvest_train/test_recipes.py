from pathlib import Path

import numpy as np
import pytest

from harvest_gym import InputError, load_scenario
from harvest_gym.registration import BENCHMARK_IDS, ENV_IDS
from harvest_gym.topologies.generators import grid
from harvest_train.recipes import ALGORITHMS, Recipe, find_recipe, parse_settings
from harvest_train.recipes.choice import FOLDER

SMALL = load_scenario("HarvestNet-Small-v0")


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_id_has_a_recipe_that_holds_on_other_hardware(env_id):
    scenario = load_scenario(env_id)
    own = env_id if (FOLDER / f"{env_id}.toml").exists() else None
    assert own or env_id in BENCHMARK_IDS
    assert find_recipe(scenario.with_hardware(9, 7)) == find_recipe(scenario, own)
    for algorithm in ALGORITHMS:
        assert find_recipe(scenario, algorithm=algorithm).algorithm == algorithm
    for control in ("full", "discrete"):
        assert find_recipe(scenario, control=control).policy == "direct"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
def test_built_in_recipes_are_valid_and_found_by_name(path):
    assert find_recipe(SMALL, path.stem) == find_recipe(SMALL, Path(path))


@pytest.mark.parametrize(
    ("env_id", "default"), [("HarvestNet-Link-v0", "small-network"), ("HarvestNet-Field-v0", "large-network")]
)
def test_an_edited_id_gets_the_default_for_its_size(env_id, default):
    edited = load_scenario(env_id).replace(max_admission=7)
    assert find_recipe(edited) == find_recipe(edited, "lookahead")
    assert find_recipe(edited, algorithm="ppo") == find_recipe(edited, default)


@pytest.mark.parametrize(("side", "steps"), [(2, 10_000_000), (5, 5_100_000), (12, 2_000_000)])
def test_lookahead_takes_fewer_steps_on_a_larger_network_unless_told(side, steps):
    assert find_recipe(grid(side, side)).steps == steps
    assert find_recipe(grid(side, side), steps=7).steps == 7


def test_a_lookahead_recipe_that_was_saved_without_steering_has_none():
    keys = find_recipe(SMALL, "lookahead").model_dump(exclude={"steering"})
    assert Recipe.model_validate(keys).steering is None


def test_settings_beat_the_file_which_beats_the_defaults(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text('algorithm = "sac"\ngamma = 0.9\ntau = 0.5\n')
    recipe = find_recipe(SMALL, file, **parse_settings(["gamma = 0.8", "layers=[4, 4]", "activation=tanh"]))
    assert (recipe.algorithm, recipe.gamma, recipe.tau) == ("sac", 0.8, 0.5)
    assert (recipe.layers, recipe.activation) == ((4, 4), "tanh")
    assert recipe.batch_size == find_recipe(SMALL, algorithm="sac").batch_size


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gama": 0.9}, "did you mean 'gamma'"),
        ({"gamma": 1}, "gamma"),
        ({"steps": 0}, "steps"),
        ({"steps": True}, "steps"),
        ({"learning_rate": float("nan")}, "learning_rate"),
        ({"algorithm": "dqn"}, "one of 'ppo'"),
        ({"tau": 0.1}, "ppo has no such setting"),
        ({"envs": 13}, "multiple of envs_per_weather"),
        ({"algorithm": "sac", "control": "discrete"}, "needs the algorithm ppo or a2c"),
        ({"source": 1}, "unknown key"),
        ({"steps": 1.5}, "steps"),
        ({"steps": float("inf")}, "steps"),
        ({"validation_seeds": 10**9}, "validation_seeds"),
        ({"layers": [10**6]}, "layers"),
        ({"slots_per_step": 4}, "direct"),
        ({"version": 2}, "version"),
    ],
)
def test_bad_settings_name_the_key(settings, message):
    with pytest.raises(InputError, match=message):
        find_recipe(SMALL, **settings)


def test_a_count_may_be_any_whole_number():
    recipe = find_recipe(SMALL, envs=np.int64(16), **parse_settings(["steps=1e6"]))
    assert repr((recipe.envs, recipe.steps)) == "(16, 1000000)"


def test_a_trace_turns_the_default_prices_off():
    assert find_recipe(SMALL.replace(max_admission=2), algorithm="ppo").priced
    assert not find_recipe(SMALL.replace(harvest={"kind": "trace", "values": [0, 2]}), algorithm="ppo").priced


def test_bad_sources_and_assignments_are_named():
    with pytest.raises(InputError, match="did you mean 'small-network'"):
        find_recipe(SMALL, "small-netwrk")
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_settings(["gamma"])
