import numpy as np
import pytest

from harvest_gym import HarvestEnv, HarvestVectorEnv, load_scenario
from harvest_gym.simulator.climate import sample_weather
from tests.random_scenarios import random_scenario

pytestmark = pytest.mark.kernels

PAPER = load_scenario("HarvestNet-v0")
TRANSITIONS = np.array(
    [
        [0.5, 0.5, 0, 0, 0],
        [0.1, 0.2, 0.3, 0.4, 0],
        [0, 0, 0.1, 0, 0.9],
        [0.7, 0, 0, 0.3, 0],
        [0, 0.2, 0.2, 0.2, 0.4],
    ]
)
# Too many states to go through one by one.
RING = sum(share * np.roll(np.eye(9), step, axis=1) for step, share in ((0, 0.2), (1, 0.5), (4, 0.3)))


def markov(transitions, **keys):
    return {"kind": "markov", "values": list(range(len(transitions))), "transitions": transitions} | keys


@pytest.mark.parametrize(
    "transitions", [TRANSITIONS.tolist(), RING.tolist(), [[0.9, 0.1], [0.4, 0.6]], [[0, 1], [1, 0]]]
)
def test_a_chain_moves_by_its_transitions_and_starts_stationary(transitions):
    scenario, states = PAPER.replace(channel=markov(transitions)), len(transitions)
    path = sample_weather(scenario, 0, 60_000).channel.astype(int)
    counts = np.zeros((states, states))
    np.add.at(counts, (path[:-1], path[1:]), 1)
    assert counts / counts.sum(axis=1, keepdims=True) == pytest.approx(np.array(transitions), abs=0.01)
    assert not counts[np.array(transitions) == 0].any()

    env = HarvestVectorEnv(3000, scenario)
    env.reset(seed=0)
    at_start = np.bincount(env.state.channels.astype(int).ravel()) / env.state.channels.size
    assert at_start == pytest.approx(counts.sum(axis=1) / counts.sum(), abs=0.015)


def test_iid_draws_have_their_probabilities_and_no_memory():
    process = {"kind": "iid", "values": [0, 1, 2], "probabilities": [0.2, 0, 0.8]}
    path = sample_weather(PAPER.replace(channel=process), 0, 20_000).channel
    assert np.bincount(path.astype(int).ravel()) / path.size == pytest.approx([0.2, 0, 0.8], abs=0.005)
    assert abs(np.corrcoef(path[:-1].ravel(), path[1:].ravel())[0, 1]) < 0.01


def test_links_nodes_and_seeds_are_independent():
    runs = [
        np.hstack([run.channel, run.harvest[:, :5]])
        for run in (sample_weather(PAPER, s, 40_000) for s in (0, 1))
    ]
    assert abs(np.corrcoef(np.hstack(runs).T) - np.eye(22)).max() < 0.025


def test_a_shared_chain_moves_its_nodes_together_each_with_its_own_values():
    sky = markov([[0.9, 0.1], [0.4, 0.6]], shared="sky")
    node = {"2": {"harvest": sky | {"values": [5, 7]}}, "3": {"harvest_scale": 3}}
    harvest = sample_weather(PAPER.replace(harvest=sky, node=node), 0, 200).harvest.T
    assert harvest[0].std() > 0
    assert np.array_equal(harvest[1], 5 + 2 * harvest[0])
    assert np.array_equal(harvest[2], 3 * harvest[0])


def test_a_trace_repeats_and_tells_the_time_of_day():
    env = HarvestEnv(PAPER.replace(harvest={"kind": "trace", "values": list(range(8))}, slot_seconds=21_600))
    observations = [env.reset(seed=0)[0], *(env.step(np.zeros(9))[0] for _ in range(9))]
    seen = env.codec.observe(np.array(observations))
    assert seen.harvest[:, 0].tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 0, 1]
    assert seen.time_of_day[:5] == pytest.approx(
        np.array([[0, 1], [1, 0], [0, -1], [-1, 0], [0, 1]]), abs=1e-6
    )


def test_a_random_start_is_a_whole_day_into_the_trace():
    trace = {"kind": "trace", "values": list(range(12)), "start": "random"}
    env = HarvestVectorEnv(100, PAPER.replace(harvest=trace, slot_seconds=21_600))
    env.reset(seed=0)
    assert set(env.state.harvest[:, 0]) == {0, 4, 8}


@pytest.mark.parametrize("seed", range(8))
def test_weather_depends_on_the_seed_alone(seed):
    scenario = random_scenario(seed)
    weather, env = (
        sample_weather(scenario, seed, 40),
        HarvestEnv(scenario, battery_capacity=50, control="full"),
    )
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for slot in range(40):
        assert np.array_equal(env.state.channels, weather.channel[slot])
        assert np.array_equal(env.state.harvest, weather.harvest[slot])
        env.step(env.action_space.sample())
