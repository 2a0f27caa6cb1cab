import numpy as np
import pytest

from harvest_baselines import Greedy
from harvest_gym import HarvestEnv, HarvestVectorEnv, load_scenario, parallel_env
from harvest_gym.evaluation.whole_runs import RunGroup
from harvest_gym.scenario import IID, Markov, Trace
from harvest_gym.simulator.codec import Codec

SLOW = Markov(values=[0, 1, 3], transitions=[[0.9, 0.1, 0], [0.05, 0.85, 0.1], [0.1, 0, 0.9]])
BLIND = load_scenario("HarvestNet-Small-v0").replace(hidden_channels=True, channel=SLOW)


def with_other_channels(simulation):
    simulation.world.weather.channel[...] = 3 - simulation.world.weather.channel


@pytest.mark.parametrize("control", ["default", "full", "discrete"])
def test_nothing_that_an_agent_is_given_depends_on_a_link_that_is_off(control):
    one, other = (parallel_env(BLIND, control=control) for _ in range(2))
    one.reset(seed=1), other.reset(seed=1)
    idle = one.local.split_action(one.codec.action(admission=1, power=0))
    for _ in range(5):
        with_other_channels(other.single.engine.simulation)
        np.testing.assert_equal(one.step(idle), other.step(idle))
        seen = one.codec.observe(one.state())
        assert not seen.channels.any()
        assert (seen.channel_ages == one.codec.network.channel_filter.oldest).all()


def test_a_compiled_policy_sees_the_estimate_and_never_the_channel():
    codec = Codec(BLIND)
    group = RunGroup(Greedy(codec), codec, range(3))
    simulation, env = group.simulation, HarvestVectorEnv(3, BLIND)
    observations, _ = env.reset(seed=0)
    policy = Greedy(env)
    for _ in range(30):
        group.advance(1)
        seen = simulation.shape.read(group.controller.seen.channel)
        assert np.array_equal(seen, codec.expected_channels(observations))
        observations = env.step(policy.predict(observations)[0])[0]
    assert not np.isin(seen, SLOW.values).all()


@pytest.mark.parametrize(
    "channel",
    [SLOW, IID(values=[1, 2], probabilities=[0.25, 0.75]), Trace(values=[0, 0, 1, 2, 2], start="random")],
)
def test_the_estimate_is_the_mean_of_the_channel_given_what_was_met(channel):
    env = HarvestVectorEnv(200, BLIND.replace(channel=channel))
    rng, (observations, _) = np.random.default_rng(0), env.reset(seed=0)
    expected, true = [], []
    for _ in range(100):
        expected.append(env.codec.expected_channels(observations))
        true.append(env.state.channels)
        observations = env.step(env.codec.action(0, rng.random((200, 6)) < 0.2))[0]
    expected, true = np.ravel(expected), np.ravel(true)
    values, counts = np.unique(expected, return_counts=True)
    assert counts[counts > 2000].sum() > len(true) / 2
    for value in values[counts > 2000]:
        assert true[expected == value].mean() == pytest.approx(value, abs=0.1)


def test_a_probe_shows_in_the_next_observation_and_then_ages():
    env = HarvestEnv(BLIND, initial_energy=2)
    env.reset(seed=3)
    met = env.state.channels[0]
    for age, power in enumerate([[1, 0, 0, 0, 0, 0], 0, 0], start=1):
        seen = env.codec.observe(env.step(env.codec.action(0, power))[0])
        assert (seen.channels[0], seen.channel_ages[0]) == (met, age)
