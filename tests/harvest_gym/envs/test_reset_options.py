import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from harvest_gym import InputError, parallel_env
from harvest_gym.errors import HarvestWarning

SMALL = "HarvestNet-Small-v0"
pytestmark = pytest.mark.filterwarnings("error")


def test_an_episode_with_initial_energy_equals_that_of_an_env_made_with_it():
    asked, made = gym.make(SMALL), gym.make(SMALL, initial_energy=9)
    assert data_equivalence(
        asked.reset(seed=1, options={"initial_energy": 9}), made.reset(seed=1), exact=True
    )
    for _ in range(20):
        action = made.action_space.sample()
        assert data_equivalence(asked.step(action), made.step(action), exact=True)
    assert data_equivalence(vars(asked.unwrapped.ledger), vars(made.unwrapped.ledger), exact=True)
    asked.reset()
    assert asked.unwrapped.state.energy.sum() == asked.unwrapped.ledger.initial == 0


def test_each_node_and_each_env_can_have_its_own_energy():
    envs = gym.make_vec(SMALL, 3)
    envs.reset(seed=0, options={"initial_energy": [1, 2, 3, 4, 5, 99]})
    envs.reset(options={"initial_energy": [[6], [7], [8]], "reset_mask": np.array([False, True, False])})
    assert envs.state.energy.tolist() == [[1, 2, 3, 4, 5, 0], [7, 7, 7, 7, 7, 0], [1, 2, 3, 4, 5, 0]]
    assert envs.ledger.initial.tolist() == [15, 35, 15]


def test_the_multi_agent_env_takes_initial_energy():
    pytest.importorskip("pettingzoo")
    team = parallel_env(SMALL)
    observations, _ = team.reset(options={"initial_energy": 3})
    assert team.local.observe("4", observations["4"]).energy == 3


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_option_is_warned_of(make):
    with pytest.warns(HarvestWarning, match="ignores the option 'initial_enrgy'; did you mean"):
        make(SMALL).reset(options={"initial_enrgy": 1})


@pytest.mark.parametrize("energy", [-1, 17, np.nan, np.inf, "3", True, [1, 2], [[1], [2, 3]], {"1": 2}])
def test_a_bad_energy_is_refused_and_changes_nothing(energy):
    env, twin = gym.make(SMALL), gym.make(SMALL)
    for each in (env, twin):
        each.reset(seed=0)
    with pytest.raises(InputError, match="initial_energy"):
        env.reset(seed=1, options={"initial_energy": energy})
    assert data_equivalence(env.reset(), twin.reset(), exact=True)
