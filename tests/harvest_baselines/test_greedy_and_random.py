import numpy as np
import pytest

from harvest_baselines import Greedy, Random
from harvest_gym import Codec, HarvestEnv, evaluate
from harvest_gym.registration import ENV_IDS
from harvest_gym.scenario import Constant, load_scenario
from tests.baseline_runs import PAPER, states


def test_greedy_powers_exactly_the_shortest_path_links_that_have_data():
    env = HarvestEnv(PAPER.replace(harvest=Constant(value=2), initial_energy=2))
    powers = [state.power.tolist() for state in states(Greedy(env), env, 3)]
    assert powers == [[0, 0, 0, 0, 0, 0], [1, 1, 1, 0, 0, 0], [1, 1, 1, 1, 0, 1]]
    assert env.ledger.admitted.tolist() == [9, 9, 9]


def test_greedy_carries_the_longest_queue():
    codec = Codec("HarvestNet-Mesh-v0")
    observation = np.zeros(codec.observation_size)
    observation[:2] = 0.1, 0.2  # node a's two queues
    action, _ = Greedy(codec).predict(observation)
    assert action[codec.action_parts["preference"]][:2].tolist() == [-1, 1]


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_greedy_is_the_same_under_every_control(env_id):
    default, full, discrete = (
        evaluate(Greedy(codec), codec, slots=3000, seeds=4)
        for codec in (Codec(env_id, control) for control in ("default", "full", "discrete"))
    )
    assert default == full
    # Discrete requests cannot rank links, so where links compete the lower one goes first.
    competing = load_scenario(env_id).interference != "none" or env_id == "HarvestNet-Tight-v0"
    assert discrete.utility == pytest.approx(default.utility, rel=0.06 if competing else 0.01)


def test_greedy_uses_the_top_power_level():
    env = HarvestEnv(load_scenario("HarvestNet-Link-v0").replace(initial_energy=48))
    assert [state.power[0] for state in states(Greedy(env), env, 4)] == [0, 2, 2, 2]


@pytest.mark.parametrize("control", ["default", "full"])
def test_random_is_uniform_over_the_box(control):
    codec = Codec("HarvestNet-Mesh-v0", control)
    actions, _ = Random(codec).predict(np.zeros((4000, codec.observation_size)))
    # Below 0, a refusal or a discard means the same as 0.
    assert (actions > 0).mean(axis=0) == pytest.approx(0.5, abs=0.04)
    assert (actions > 0.8).mean(axis=0) == pytest.approx(0.1, abs=0.025)
    assert abs(np.corrcoef(actions.T) - np.eye(actions.shape[1])).max() < 0.08


def test_random_is_uniform_over_discrete_choices():
    codec = Codec("HarvestNet-Mesh-v0", "discrete")
    actions, _ = Random(codec).predict(np.zeros((4000, codec.observation_size)))
    for column, choices in zip(actions.T, codec.action_space().nvec, strict=True):
        assert np.bincount(column, minlength=choices) / 4000 == pytest.approx(1 / choices, abs=0.04)


def test_random_follows_its_seed():
    observation = np.zeros(Codec(PAPER).observation_size)
    first, again, other = (Random(PAPER, seed=seed).predict(observation)[0].tolist() for seed in (1, 1, 2))
    assert first == again != other
