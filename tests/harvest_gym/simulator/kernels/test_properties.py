"""What holds in every slot, for any action, on every id and on random scenarios."""

import numpy as np
import pytest

from harvest_gym import HarvestEnv, HarvestVectorEnv, evaluate, load_scenario
from harvest_gym.registration import ENV_IDS
from tests.random_scenarios import random_scenario, scenario_with_effects

pytestmark = pytest.mark.kernels

CASES = [*ENV_IDS, *range(24), *((seed,) for seed in range(16))]
CONTROLS = ["default", "full", "discrete"]


def scenario_for(case):
    if isinstance(case, tuple):
        return scenario_with_effects(*case)
    return load_scenario(case) if isinstance(case, str) else random_scenario(case)


def wild_actions(env, rng):
    """Uniform, extreme and out-of-range actions; under full control, discards only now and then."""
    if env.codec.discrete:
        return rng.integers(env.single_action_space.nvec, size=env.action_space.shape)
    actions = rng.uniform(-1, 1, env.action_space.shape) * rng.choice([1, 1, 3, 1e300])
    if rng.random() < 0.8:
        actions[..., env.codec.action_parts["refusal"].start :] = -1
    return actions


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("case", CASES)
def test_invariants_hold_in_every_slot(case, control):
    env = HarvestVectorEnv(5, scenario_for(case), control=control)
    network, rng, returns = env.codec.network, np.random.default_rng(1), 0
    sends = np.eye(network.nodes)[network.sender]
    touches = sends + np.eye(network.nodes)[network.receiver]
    observations, _ = env.reset(seed=3)
    assert observations in env.observation_space
    for slot in range(1, 81):
        before = env.state
        observations, rewards, _, _, infos = env.step(wild_actions(env, rng))
        state, ledger, returns = env.state, env.ledger, returns + rewards

        assert observations in env.observation_space
        assert (state.power @ sends <= np.minimum(before.energy, network.power_limit) + 1e-9).all()
        assert network.continuous_power or np.isin(state.power, network.power_levels).all()
        assert not network.node_exclusive or ((state.power > 0) @ touches <= 1).all()
        assert ((state.energy >= 0) & (state.energy <= network.battery_capacity)).all()
        assert ((state.queues >= 0) & (state.queues <= network.buffer_capacity[:, None])).all()

        left = ledger.delivered.sum(axis=1) + ledger.dropped + ledger.queued
        np.testing.assert_allclose(ledger.admitted.sum(axis=1), left, atol=1e-9)
        np.testing.assert_allclose(
            ledger.initial + ledger.stored, ledger.spent + ledger.leaked + ledger.held, atol=1e-9
        )
        assert (ledger.delivered <= ledger.admitted + 1e-9).all()

        assert not (state.power @ sends)[before.down].any()
        assert not state.queues[before.down].any()
        assert not state.carried[before.down[:, network.receiver]].any()

        score = env.engine.simulation.scores()
        np.testing.assert_allclose(returns, slot * score, atol=1e-9)
        np.testing.assert_allclose(infos["utility"], score, atol=1e-12)
    assert ledger.admitted.sum() > 0


@pytest.mark.parametrize(
    ("case", "size"), [*((case, 19) for case in CASES), *((case, 513) for case in range(6))]
)
def test_each_env_of_a_batch_equals_a_single_env_to_the_last_bit(case, size):
    scenario, rng, watched = scenario_for(case), np.random.default_rng(2), (0, 7, size - 1)
    batch = HarvestVectorEnv(size, scenario, control="full")
    singles = {index: HarvestEnv(scenario, control="full") for index in watched}
    observations, _ = batch.reset(seed=100)
    for index, env in singles.items():
        assert np.array_equal(env.reset(seed=100 + index)[0], observations[index])
    for _ in range(60):
        actions = wild_actions(batch, rng)
        observations, rewards, _, _, infos = batch.step(actions)
        for index, env in singles.items():
            observation, reward, _, _, info = env.step(actions[index])
            assert np.array_equal(observation, observations[index])
            assert (reward, info) == (rewards[index], {key: infos[key][index] for key in info})


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_admitting_everything_and_sending_nothing_scores_zero(env_id):
    env = HarvestEnv(env_id)
    hoard = env.codec.action(admission=np.inf, power=0)
    result = evaluate(lambda observations: np.tile(hoard, (len(observations), 1)), env, slots=50, seeds=2)
    assert result.utility == 0
    assert result.admitted_utility > 0
