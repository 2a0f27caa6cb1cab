import copy
import pickle
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from harvest_gym import InputError, load_scenario, parallel_env
from harvest_gym.errors import MissingExtraError
from harvest_gym.registration import ENV_IDS
from tests.random_scenarios import random_scenario

pettingzoo_tests = pytest.importorskip("pettingzoo.test")
conversions = pytest.importorskip("pettingzoo.utils.conversions")

every_control = pytest.mark.parametrize("control", ["default", "full", "discrete"])


def sample(env):
    return {agent: env.action_space(agent).sample() for agent in env.agents}


# The API test hands reset() a made-up option.
@pytest.mark.filterwarnings("ignore:reset.. ignores the option 'options'")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", ENV_IDS)
@every_control
def test_pettingzoo_api_and_seed_tests_pass(env_id, control):
    pettingzoo_tests.parallel_api_test(parallel_env(env_id, control=control), num_cycles=8)
    pettingzoo_tests.parallel_seed_test(lambda: parallel_env(env_id, control=control, max_cycles=8))


# These two also give advice, on naming agents and on the sink's observation being all 0.
@pytest.mark.filterwarnings("ignore::UserWarning")
@every_control
def test_pettingzoo_turn_based_and_state_tests_pass(control):
    def make():
        return parallel_env("HarvestNet-Mesh-v0", control=control, max_cycles=10)

    pettingzoo_tests.api_test(conversions.parallel_to_aec(make()), num_cycles=20)
    pettingzoo_tests.state_test(conversions.parallel_to_aec(make()), make(), num_cycles=5)


@pytest.mark.parametrize("scenario", [*ENV_IDS, *range(8)])
@every_control
def test_it_equals_the_single_agent_env_under_the_same_decisions(scenario, control):
    scenario = random_scenario(scenario) if isinstance(scenario, int) else scenario
    options = {"scenario": scenario, "control": control, "backlog_cost": 0.01}
    team = parallel_env(max_cycles=20, **options)
    single = gym.make("HarvestNet-v0", max_episode_steps=20, **options)
    single.action_space.seed(0)
    team.reset(seed=3)
    assert np.array_equal(team.state(), single.reset(seed=3)[0])
    while team.agents:
        action = single.action_space.sample()
        observation, reward, _, truncated, info = single.step(action)
        seen, rewards, ends, cuts, infos = team.step(team.local.split_action(action))
        assert np.array_equal(team.state(), observation)
        for agent in team.possible_agents:
            assert (rewards[agent], ends[agent], cuts[agent]) == (reward, False, truncated)
            assert {key: infos[agent][key] for key in info} == info
    assert truncated
    assert all(seen[agent] in team.observation_space(agent) for agent in seen)


def test_a_node_sees_itself_and_the_nodes_it_sends_to():
    env = parallel_env("HarvestNet-v0", initial_energy=10)
    env.reset(seed=0)
    for _ in range(5):
        observations, *_ = env.step(env.local.split_action(env.codec.action([1, 2, 3], [1, 1, 1, 0, 0, 0])))
    state, relay, source = env.single.state, *(env.local.observe(a, observations[a]) for a in "42")
    assert [*relay.queues, *relay.energy] == [state.queues[3, 0], state.energy[3]]
    assert relay.channels.tolist() == state.channels[[3, 4]].tolist()
    assert relay.neighbour_queues.tolist() == [[0], state.queues[4].tolist()]
    assert source.channels.tolist() == [state.channels[1], 0]
    assert source.neighbour_energy.tolist() == [state.energy[3], 0]
    assert not observations["sink"].any()


def test_a_node_decides_its_own_admission_and_links():
    env = parallel_env("HarvestNet-v0", initial_energy=10)
    env.reset(seed=0)
    env.step(dict.fromkeys("135", -np.ones(3)) | {"2": np.ones(3), "4": np.array([1, -1, 1])})
    assert env.single.state.power.tolist() == [0, 1, 0, 0, 1, 0]
    assert env.single.ledger.admitted.tolist() == [0, 3, 0]


def test_masks_close_the_power_that_a_node_lacks():
    _, infos = parallel_env(control="discrete").reset(seed=0)
    assert [mask.tolist() for mask in infos["1"]["action_mask"]] == [[1, 1, 1, 1], [1, 0], [1]]


@pytest.mark.parametrize(
    ("control", "change", "cause"),
    [
        ("default", lambda actions: actions | {"snk": actions["1"]}, "did you mean 'sink'"),
        ("default", lambda actions: actions | {"4": [0, np.nan, 0]}, r"agent '4': action\[1\] is nan"),
        ("default", lambda actions: actions | {"4": [0, 0]}, "agent '4': .* shape"),
        ("default", lambda actions: {"1": actions["1"]}, "agent '2' was given no action"),
        ("default", lambda actions: list(actions.values()), "must be a dict"),
        ("discrete", lambda actions: actions | {"4": [0, 2, 0]}, "agent '4': .* from 0 to 1"),
    ],
)
def test_bad_actions_name_the_agent_and_change_nothing(control, change, cause):
    env = parallel_env(control=control)
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        env.step(change(sample(env)))
    assert env.single.state.slot == 0


def test_stepping_needs_a_running_episode():
    env = parallel_env(max_cycles=1)
    with pytest.raises(gym.error.ResetNeeded):
        env.state()
    env.reset(seed=0)
    actions = sample(env)
    env.step(actions)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(actions)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_and_apart(duplicate):
    env = parallel_env(render_mode="ansi")
    env.reset(seed=0)
    env.step(sample(env))
    twin, actions = duplicate(env), sample(env)
    assert data_equivalence(env.step(actions), twin.step(actions), exact=True)
    assert twin.render() == env.render()
    assert env.render().startswith("slot 2 ")


def test_without_pettingzoo_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(MissingExtraError, match=r"pip install .*\[multiagent\]"):
        parallel_env()


@pytest.mark.parametrize("seed", range(6))
def test_uniform_agents_share_one_space_and_play_the_same_game(seed):
    usual, uniform = (
        parallel_env(random_scenario(seed), control="discrete", uniform=flag) for flag in (False, True)
    )
    space = uniform.action_space(uniform.possible_agents[0])
    assert all(uniform.action_space(agent) == space for agent in uniform.possible_agents)
    space.seed(seed)
    expected, actual = usual.reset(seed=seed), uniform.reset(seed=seed)
    for _ in range(10):
        assert data_equivalence(expected[:-1], actual[:-1], exact=True)
        for agent in uniform.agents:
            masks = zip(expected[-1][agent]["action_mask"], space.nvec, strict=True)
            padded = np.concatenate([np.pad(mask, (0, size - len(mask))) for mask, size in masks])
            assert data_equivalence(actual[-1][agent]["action_mask"], padded, exact=True)
        actions = {agent: space.sample() for agent in uniform.agents}
        cut = {
            agent: action.clip(max=usual.action_space(agent).nvec - 1) for agent, action in actions.items()
        }
        expected, actual = usual.step(cut), uniform.step(actions)


def test_uniform_entries_never_all_have_one_size_which_torchrl_cannot_mask():
    scenario = load_scenario("HarvestNet-v0").replace(max_admission=1)
    team = parallel_env(scenario, control="discrete", uniform=True)
    assert team.action_space("1").nvec.tolist() == [3, 2, 2]
    assert team.reset()[1]["1"]["action_mask"].tolist() == [1, 1, 0, 1, 0, 1, 0]
