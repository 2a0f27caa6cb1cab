import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from harvest_baselines import ESA, Greedy
from harvest_baselines.universal import Universal, Weights
from harvest_baselines.universal.coefficients import COEFFICIENTS
from harvest_baselines.universal.review.loops import hold_review
from harvest_baselines.universal.review.memory import REVIEW_SLOTS
from harvest_gym import evaluate
from harvest_gym.envs.single import HarvestEnv
from harvest_gym.errors import InputError
from harvest_gym.registration import ENV_IDS
from harvest_gym.scenario import Constant, Markov, Scenario, Trace, line, load_scenario, random_geometric
from harvest_gym.simd.bundle import BatchShape
from harvest_gym.simulator.codec import Codec
from tests.random_scenarios import random_scenario, scenario_with_effects

SMALL = "HarvestNet-Small-v0"
SLOTS = 3 * REVIEW_SLOTS


def play(policy, env, seed, slots=SLOTS):
    observation, _ = env.reset(seed=seed)
    observations, actions = [], []
    for slot in range(slots):
        action, _ = policy.predict(observation, episode_start=slot == 0)
        observations.append(observation)
        actions.append(action)
        observation, *_ = env.step(action)
    return np.array(observations), np.array(actions)


@pytest.mark.kernels
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("control", ["default", "full", "discrete"])
@pytest.mark.parametrize("seed", range(20))
def test_delivers_with_valid_actions_on_any_scenario(seed, control):
    env = HarvestEnv(random_scenario(seed), control=control)
    _, actions = play(Universal(env), env, seed)
    assert all(action in env.action_space for action in actions[::8])
    assert env.ledger.delivered.sum() > 0


@pytest.mark.kernels
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_delivers_under_every_effect():
    scenarios = [scenario_with_effects(seed).with_hardware(20, initial_energy=10) for seed in range(0, 32, 2)]
    scores = [evaluate(Universal(scenario), scenario, SLOTS, 2).utility for scenario in scenarios]
    assert np.isfinite(scores).all()
    assert np.count_nonzero(scores) >= 14


def test_keeps_back_the_energy_for_the_night():
    nights = Trace(values=[3] * 10 + [0] * 14)
    scenario = load_scenario(SMALL).replace(harvest=nights, idle_energy=0.5, initial_energy=8)
    careful, greedy = (evaluate(kind(scenario), scenario, SLOTS, 2) for kind in (Universal, Greedy))
    assert careful.downtime == 0 < greedy.downtime
    assert careful.utility > 1


@pytest.mark.parametrize("seed", range(8))
def test_asks_only_for_power_that_the_node_has(seed):
    env = HarvestEnv(
        random_scenario(seed, losses=False, interference="none", power_levels=[0, 1, 2]), strict=True
    )
    play(Universal(env), env, seed)
    assert env.ledger.spent > 0


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_beats_greedy_on_every_id_with_small_hardware(env_id):
    scenario = load_scenario(env_id)
    if scenario.device is None:  # a device's own store is small, and 16 units would not last it a night
        scenario = scenario.with_hardware(16, 16)
    ours, greedy = (evaluate(policy(scenario), scenario, 4000, 4) for policy in (Universal, Greedy))
    lead, half_width = ours.advantage_over(greedy)
    assert lead > half_width


def test_shipped_weights_beat_the_prior_and_esa_on_a_line():
    scenario = line(6, flows=3, battery_capacity=12, buffer_capacity=12)
    with pytest.warns(match="ESA"):
        rivals = [Universal(scenario, Weights.untrained()), ESA(scenario)]
    ours = evaluate(Universal(scenario), scenario, 6000, 8)
    for rival in rivals:
        lead, half_width = ours.advantage_over(evaluate(rival, scenario, 6000, 8))
        assert lead > half_width


def test_a_node_acts_on_its_own_state_and_its_receivers_only():
    scenario = random_geometric(14, seed=3, flows=8, destinations=2, battery_capacity=16, buffer_capacity=16)
    env, random = HarvestEnv(scenario), np.random.default_rng(0)
    codec, network, policy = env.codec, env.codec.network, Universal(env)
    observation = play(policy, env, seed=0)[0][-1]
    usual = copy.deepcopy(policy).predict(observation)[0]
    nodes, commodities = np.arange(network.nodes), network.commodities
    seen_by = np.concatenate([nodes.repeat(commodities), nodes, network.sender, nodes, network.source])
    decided_by = np.concatenate([network.source, network.sender, network.sender.repeat(commodities)])
    assert len(seen_by) == codec.observation_size

    def reacts(node, changed):
        other = np.where(changed, random.random(len(observation)), observation)
        return (copy.deepcopy(policy).predict(other)[0] != usual)[decided_by == node].any()

    heard = [np.isin(seen_by, network.receiver[network.sender == node]) for node in nodes]
    assert not any(reacts(node, ~heard[node] & (seen_by != node)) for node in nodes)
    assert any(reacts(node, heard[node]) for node in nodes)


def new_review(policy):
    return policy.start_whole_runs(BatchShape.of(2), [0, 1]).decide.argument.review.argument


def test_features_come_from_a_node_and_its_receivers_only():
    review = new_review(Universal(line(8, battery_capacity=16, buffer_capacity=16)))
    for name in ("queue_base", "energy_base", "harvest", "swing", "spread", "energy", "channel", "power"):
        getattr(review.memory, name)[0, 4, 1] += 0.5
    hold_review.bind(review)()
    usual, changed = review.perceptron.inputs[0].T[:2].reshape(2, 8, -1)
    assert np.flatnonzero((usual != changed).any(axis=1)).tolist() == [3, 4]
    assert review.perceptron.outputs[0, :, 0] == pytest.approx(Weights.load()(usual).ravel(), abs=1e-5)


def test_untrained_weights_give_the_priors():
    review = new_review(Universal(SMALL, Weights.untrained()))
    hold_review.bind(review)()
    assert review.coefficients[0, :, 0].tolist() == [each.prior for each in COEFFICIENTS.values()]


def test_the_unit_of_energy_does_not_matter():
    def in_units(factor):
        switching = ((0.7, 0.3), (0.3, 0.7))
        return load_scenario(SMALL).replace(
            battery_capacity=16 * factor,
            power_levels=(0, factor),
            channel=Markov(values=(1 / factor, 2 / factor), transitions=switching),
            harvest=Markov(values=(0, 2 * factor), transitions=switching),
        )

    usual, scaled = (evaluate(Universal(each), each, 2000, 4).utility for each in map(in_units, (1, 1024)))
    assert scaled == pytest.approx(usual, rel=1e-3)


@pytest.mark.parametrize(
    ("control", "levels"), [("default", (0, 1)), ("default", (0, 1, 2)), ("discrete", (0, 1))]
)
def test_the_better_of_two_exclusive_links_is_served(control, levels):
    scenario = Scenario(
        nodes=["a", "relay", "sink"],
        links=[
            {"from": "a", "to": "relay", "channel_scale": 0.5},
            {"from": "a", "to": "sink"},
            {"from": "relay", "to": "sink"},
        ],
        flows=[{"source": "a", "destination": "sink"}],
        channel=Constant(value=1),
        harvest=Constant(value=4),
        power_levels=levels,
        interference="node-exclusive",
        battery_capacity=8,
        buffer_capacity=8,
    )
    codec = Codec(scenario, control)
    assert evaluate(Universal(codec), codec, 1000, 2).rates[0] > 0.97 * levels[-1]


def test_data_is_never_sent_into_a_dead_end():
    keys = {"channel": Constant(value=1), "harvest": Constant(value=2)}
    links = [{"from": "a", "to": "pit"}, {"from": "a", "to": "sink"}]
    flows = [{"source": "a", "destination": "sink"}]
    env = HarvestEnv(Scenario(nodes=["a", "pit", "sink"], links=links, flows=flows, **keys))
    play(Universal(env), env, seed=0)
    assert env.state.queues[1, 0] == 0 < env.ledger.delivered[0]


def test_a_batch_acts_as_its_envs_would_alone_also_when_one_restarts():
    env = gym.make(SMALL)
    runs = [play(Universal(env), env, seed) for seed in range(2)]
    late = 50
    observations = np.stack([runs[0][0], np.roll(runs[1][0], late, axis=0)], axis=1)
    policy = Universal(env)
    actions = np.array(
        [
            policy.predict(batch, episode_start=[False, slot == late])[0]
            for slot, batch in enumerate(observations)
        ]
    )
    np.testing.assert_array_equal(actions[:, 0], runs[0][1])
    np.testing.assert_array_equal(actions[late:, 1], runs[1][1][:-late])


def test_reset_forgets_and_a_copy_remembers():
    env = gym.make(SMALL)
    policy = Universal(env)
    observations, actions = play(policy, env, seed=0)

    def replay(agent):
        return np.array([agent.predict(observation)[0] for observation in observations])

    copied = replay(pickle.loads(pickle.dumps(policy)))
    assert (copied == replay(policy)).all()
    assert (copied != actions).any()
    policy.reset()
    assert (replay(policy) == actions).all()


def test_refuses_observations_of_another_network_or_with_nan():
    policy = Universal(SMALL)
    with pytest.raises(InputError, match="6 nodes"):
        policy.predict(np.zeros(3))
    with pytest.raises(InputError, match="NaN"):
        policy.predict(np.full(policy.codec.observation_size, np.nan))


def test_needs_no_torch():
    code = "import sys, harvest_baselines.universal as u; u.Weights.load(); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
