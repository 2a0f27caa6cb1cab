import gymnasium as gym
import numpy as np
import pytest

from harvest_gym import Codec, HarvestEnv, InputError, load_scenario
from tests.random_scenarios import random_scenario


@pytest.mark.parametrize("seed", range(12))
def test_an_observation_decodes_to_the_state(seed):
    env = HarvestEnv(random_scenario(seed))
    env.reset(seed=seed)
    env.action_space.seed(seed)
    for slot in range(1, 30):
        seen = env.codec.observe(env.step(env.action_space.sample())[0])
        for name in ("queues", "energy", "channels", "harvest"):
            assert getattr(seen, name) == pytest.approx(getattr(env.state, name), rel=2e-7)
        assert seen.rates == pytest.approx(env.ledger.delivered / slot, rel=2e-7)


@pytest.mark.parametrize("capacity", [103, 204, 84.83, 1003])
@pytest.mark.parametrize("energy", [57, 57 - 1e-9, 57 + 1e-9])
def test_scaling_flips_no_comparison_with_a_whole_number(capacity, energy):
    env = HarvestEnv(battery_capacity=capacity, initial_energy=energy)
    assert np.sign(env.codec.observe(env.reset(seed=0)[0]).energy[0] - 57) == np.sign(energy - 57)


@pytest.mark.parametrize("top", [3, 7, 10, 11.5])
@pytest.mark.parametrize("control", ["default", "full"])
def test_whole_admissions_are_exact(top, control):
    env = HarvestEnv(load_scenario("HarvestNet-v0").replace(max_admission=top), control=control)
    env.reset(seed=0)
    for packets in range(int(top) + 1):
        assert env.step(env.codec.action([packets, 0, 0], 0))[4]["admitted"] == packets


def test_actions_are_in_their_space_singly_and_in_batches():
    for control in ("default", "full", "discrete"):
        codec = Codec(random_scenario(3), control)
        assert codec.action(99, -1) in codec.action_space()
        batch = codec.action(np.ones((4, codec.network.flows)), 1, commodity=0)
        assert len(batch) == 4
        assert all(action in codec.action_space() for action in batch)


def test_decisions_that_do_not_fit_name_their_cause():
    codec = Codec("HarvestNet-v0")
    with pytest.raises(InputError, match=r"power must be one number or have the shape \(6,\)"):
        codec.action(1, [1, 1])
    with pytest.raises(InputError, match='control="full"'):
        codec.action(1, 1, discard=1)
    with pytest.raises(InputError, match="6 nodes, 6 links"):
        codec.observe(np.zeros(5))


def test_the_codec_is_found_through_wrappers():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("HarvestNet-v0"))
    assert Codec.of(env) is env.unwrapped.codec
    assert Codec.of(gym.make_vec("HarvestNet-v0", 2, "sync", control="full")).control == "full"
    with pytest.raises(InputError, match="expected a harvest-gym env"):
        Codec.of(gym.make("CartPole-v1"))


def test_what_is_not_an_array_of_numbers_is_refused_by_name():
    codec = Codec("HarvestNet-v0")
    with pytest.raises(InputError, match=r"reset\(\) returns"):
        codec.observe((np.zeros(codec.observation_size), {}))
    with pytest.raises(InputError, match="power must be a number"):
        codec.action(admission=1, power="on")
