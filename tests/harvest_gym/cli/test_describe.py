import json

import gymnasium as gym
import pytest

from harvest_gym.cli.main import main
from harvest_gym.registration import ENV_IDS
from harvest_gym.scenario import Node, load_scenario, save_scenario


def facts(capsys, *arguments):
    assert main(["describe", *arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_papers_network(capsys):
    found = facts(capsys, "--battery", "16")
    assert [found[key] for key in ("nodes", "links", "flows", "most_hops", "battery_capacity")] == [
        6,
        6,
        3,
        2,
        16,
    ]
    assert found["channel"] == pytest.approx({"markov": 6, "mean": 1.5})
    assert found["paper_constants"]["gamma"] == 7


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_id_agrees_with_its_env(env_id, capsys):
    found, env = facts(capsys, "--env", env_id), gym.make(env_id)
    assert (
        found["observation_size"],
        found["action_size"],
    ) == env.observation_space.shape + env.action_space.shape
    assert main(["describe", env_id]) == 0
    assert capsys.readouterr().out.startswith(env_id)


def test_a_file_with_unequal_nodes_and_an_odd_name(tmp_path, capsys):
    scenario = load_scenario("HarvestNet-v0").replace(name="[red]\x1b", node={"1": Node(battery_capacity=8)})
    file = str(save_scenario(scenario, tmp_path))
    assert main(["describe", file]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith(r"[red]\x1b")
    assert "min 8, max 204" in printed
    assert main(["describe", file, "--env", "HarvestNet-v0"]) == 2


def test_scenario_also_takes_a_saved_folder_or_an_id(tmp_path, capsys):
    save_scenario(load_scenario("HarvestNet-Link-v0"), tmp_path)
    assert facts(capsys, "--scenario", str(tmp_path)) == facts(capsys, "--scenario", "HarvestNet-Link-v0")
    assert main(["describe", "--env", "lab.toml"]) == 2
    assert "--scenario lab.toml" in capsys.readouterr().err
