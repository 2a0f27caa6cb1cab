"""`forward`, `reserve`, `ewma` and `preact`. Each batch has two runs, so each kernel compiles once."""

import numpy as np
import pytest

from harvest_baselines import EWMA, PREACT, Forward, Reserve
from harvest_gym import Codec, HarvestVectorEnv, InputError, evaluate, load_scenario
from harvest_gym.evaluation.whole_runs import RunGroup
from harvest_gym.scenario import Scenario
from harvest_gym.simulator.network import build_network
from harvest_gym.simulator.steady_load import least_cost_tree
from tests.random_scenarios import random_scenario

POLICIES = [Forward, Reserve, EWMA, PREACT]
every_policy = pytest.mark.parametrize("make", POLICIES)
DAY = [0] * 6 + [30] * 12 + [0] * 6


def relay(harvest=DAY, **keys):
    """Slots of an hour. The relay b spends 1 on idling, and 1 + 2 on passing on a's one reading."""
    defaults = {
        "nodes": ["a", "b", "sink"],
        "links": [{"from": "a", "to": "b"}, {"from": "b", "to": "sink"}],
        "flows": [{"source": "a", "destination": "sink"}],
        "slot_seconds": 3600,
        "arrivals": {"kind": "constant", "value": 1},
        "harvest": {"kind": "trace", "values": harvest},
        "idle_energy": 1,
        "reception_energy": 1,
        "transmit_energy": 2,
        "max_attempts": 10,
        "battery_capacity": 60,
        "initial_energy": 60,
    }
    return Scenario(**defaults | keys)


def states(make, scenario, slots):
    group = RunGroup(make(scenario), Codec(scenario), [0, 1])
    for _ in range(slots):
        group.advance(1)
        yield group.simulation.state().of_network(0)


def test_forward_pays_only_for_what_it_sends():
    # The reading is taken in slot 1, crosses to b in slot 2, and reaches the sink in slot 3.
    energy = [state.energy[:2] for state in states(Forward, relay(), 4)]
    np.testing.assert_allclose(energy, [[59, 59], [56, 57], [53, 53], [50, 49]], atol=1e-9)


def test_a_run_that_takes_over_goes_on_as_the_earlier_one_does():
    scenario = relay(flows=[{"source": name, "destination": "sink"} for name in "ab"], battery_capacity=200)
    earlier, later = (RunGroup(Forward(scenario), Codec(scenario), [0, 1]) for _ in range(2))
    earlier.advance(24)
    later.simulation.take_over(earlier.simulation)
    before = earlier.simulation.ledger().delivered, earlier.simulation.service().missed
    for group in (earlier, later):
        group.advance(30)
    assert np.array_equal(later.simulation.state().energy, earlier.simulation.state().energy)
    assert later.simulation.ledger().delivered == pytest.approx(
        earlier.simulation.ledger().delivered - before[0]
    )
    assert later.simulation.service().missed == pytest.approx(earlier.simulation.service().missed - before[1])


def test_forward_asks_for_the_least_level_that_carries_the_queue():
    levels = {"transmit_energy": None, "max_attempts": None, "power_levels": [0, 1, 2, 5]}
    scenario = relay(**levels, channel={"kind": "constant", "value": 0.6})
    assert list(states(Forward, scenario, 3))[-1].power.tolist() == [2, 2]


def test_the_tree_weighs_attempts_reception_and_the_mains():
    links = [{"from": "a", "to": "b"}, {"from": "b", "to": "sink"}, {"from": "a", "to": "sink"}]

    def first_link(chance, **keys):
        scenario = relay(links=[*links[:2], links[2] | {"channel_scale": chance}], **keys)
        return least_cost_tree(scenario, build_network(scenario)).next_link[0, 0]

    # Through b a packet costs 2 + 1 + 2, or 2 if b is on the mains. Directly it costs 2 / chance.
    assert [first_link(0.41), first_link(0.39), first_link(0.9, node={"b": {"mains": True}})] == [2, 0, 0]


def test_reserve_waits_for_daylight_where_forward_goes_down():
    small = relay(battery_capacity=14, initial_energy=14)
    forward, reserve = (evaluate(make(small), small, 240, 2) for make in (Forward, Reserve))
    assert forward.downtime > 0.2
    assert (reserve.downtime, reserve.worst_delivery) == (0, 1)
    assert 12 <= reserve.longest_wait <= 16


def test_rounding_never_takes_the_energy_of_a_reading():
    fast = relay(battery_capacity=14, initial_energy=14, admission_energy=1e-5, max_attempts=3600)
    assert evaluate(Reserve(fast), fast, 240, 2).worst_delivery == 1


def test_reserve_keeps_its_hours_of_upkeep():
    def sent(hours):
        scenario = relay([0])
        return evaluate(Reserve(scenario, dark_hours=hours), scenario, 12, 2).delivered

    # With 30 kept, b has 60 - 30 - 1 for each slot so far to spend on packets at 3 each.
    assert sent(0) == pytest.approx(10)
    assert 6.5 < sent(30) < 7.5
    assert sent(60) == 0
    with pytest.raises(InputError, match="dark_hours"):
        Reserve(relay(), dark_hours=-1)


@pytest.mark.parametrize("make", [EWMA, PREACT])
def test_a_budget_spreads_a_scarce_harvest_over_the_day(make):
    # A day's 60 leaves b 36 after idling: half a reading an hour. `forward` lives off its store instead.
    scarce = relay(
        [0] * 6 + [5] * 12 + [0] * 6, battery_capacity=400, initial_energy=236, buffer_capacity=1000
    )
    last_day = [state.carried[1] for state in states(make, scarce, 24 * 12)][-24:]
    assert np.mean(last_day) == pytest.approx(0.5, rel=0.1)
    assert np.std(np.add(last_day[::2], last_day[1::2])) < 0.25
    assert evaluate(make(scarce), scarce, 24 * 40, 2).downtime == 0
    assert evaluate(Forward(scarce), scarce, 24 * 40, 2).downtime > 0


def test_preact_saves_in_summer_for_the_winter():
    sunlit = {"kind": "trace", "site": "sand-point", "panel_area": 0.04}
    keys = {"joules_per_unit": 3600, "battery_capacity": 8000, "initial_energy": 4000, "buffer_capacity": 20}
    scenario = relay(**keys, arrivals={"kind": "constant", "value": 3}).replace(harvest=sunlit)
    group, charge = RunGroup(PREACT(scenario), Codec(scenario), [0, 1]), []
    for _ in range(12):
        group.advance(730)
        charge.append(group.simulation.state().energy[0, 1])
    assert (int(np.argmin(charge)), int(np.argmax(charge))) in {(2, 7), (2, 8), (3, 8)}
    assert max(charge) - min(charge) > 4000


@every_policy
def test_no_action_depends_on_the_harvest_to_come(make):
    random = np.random.default_rng(0)
    past = (random.random(100) * np.resize(DAY, 100)).tolist()
    futures = (
        relay([*past, *future], battery_capacity=30, initial_energy=30) for future in ([0] * 200, [30] * 90)
    )
    dark, bright = ([state.power for state in states(make, scenario, 100)] for scenario in futures)
    assert np.array_equal(dark, bright)
    assert np.any(dark)


@every_policy
@pytest.mark.filterwarnings("ignore::harvest_gym.HarvestWarning")
def test_whole_runs_equal_stepping_and_an_episode_starts_afresh(make):
    for scenario in (relay(battery_capacity=30, initial_energy=9), *map(random_scenario, range(6))):
        envs, policy = HarvestVectorEnv(2, scenario=scenario), make(scenario)
        for _ in range(2):
            observations, _ = envs.reset(seed=[0, 1])
            for slot in range(80):
                actions, _ = policy.predict(observations, episode_start=slot == 0)
                observations, *_ = envs.step(actions)
        whole = evaluate(make(scenario), scenario, 80, 2)
        assert [run.delivered for run in whole.per_seed] == envs.ledger.delivered.sum(axis=1).tolist()


@pytest.mark.parametrize("env_id", ["HarvestNet-v0", "HarvestNet-Mesh-v0", "HarvestNet-Interference-v0"])
@pytest.mark.parametrize("control", ["default", "discrete"])
def test_forward_works_on_an_abstract_network(env_id, control):
    codec = Codec(load_scenario(env_id), control)
    assert sum(evaluate(Forward(codec), codec, 2000, 2).rates) > 0.5
