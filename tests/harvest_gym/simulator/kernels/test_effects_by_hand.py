"""Slots worked by hand, for the effects that go beyond the paper's model."""

import math

import numpy as np
import pytest

from harvest_gym import HarvestEnv, InputError, Scenario, evaluate
from tests.harvest_gym.simulator.kernels.test_slots_by_hand import act, started

ONE_A_SLOT = {"kind": "constant", "value": 1}


def replayed(*values):
    return {"kind": "trace", "values": values}


def down(env):
    return "".join(name for name, is_down in zip(env.scenario.nodes, env.state.down, strict=True) if is_down)


def test_a_brown_out_and_a_restart():
    relay = {"initial_energy": 2.5, "harvest": replayed(0, 0, 1, 1, 1, 0, 0)}
    node = {"a": {"initial_energy": 20}, "b": relay}
    env = started(["ab", "bc"], ["ac", "bc"], idle_energy=1, restart_energy=3, node=node, arrivals=ONE_A_SLOT)
    act(env, 1)
    # b idles first, and the 0.5 that is left cannot pay for a transmission.
    assert act(env, 1, 1)["energy_limited"] == 1
    assert (env.state.queues.ravel().tolist(), env.state.energy.tolist()) == ([1, 3, 0], [17, 0.5, 0])
    assert down(env) == "b"
    # Down: its queue is lost, it takes no reading, and a's packet stays with a. It harvests and pays nothing.
    info = act(env, 1, 1)
    assert (info["dropped"], info["admitted"], info["delivered"]) == (3, 1, 0)
    assert (env.state.queues.ravel().tolist(), env.state.energy.tolist()) == ([2, 0, 0], [15, 1.5, 0])
    # It could idle on 1.5 and on 2.5, but restarts only with 3.
    act(env, 1)
    assert (env.state.energy[1], down(env)) == (2.5, "b")
    observation = env.step(env.codec.action(1, 0))[0]
    assert (env.state.energy[1], down(env), env.codec.observe(observation).down.any()) == (3.5, "", False)
    act(env, 1, [1, 0])
    assert act(env, 1, [0, 1])["delivered"] == 2
    assert env.codec.observe(env.engine.observations[0]).down.tolist() == [0, 1, 0]

    service = env.engine.simulation.service().of_network(0)
    assert (service.down_slots.tolist(), service.first_down[1], service.least_energy[1]) == (
        [0, 3, 0],
        2,
        0.5,
    )
    # a lost the packet that b held. b lost its two, and three were never taken.
    assert (service.offered.tolist(), service.missed.tolist()) == ([7, 7], pytest.approx([1, 5]))
    assert env.ledger.spent == 7 + 3 + 4 + 1


def test_a_node_that_starts_empty_is_down_until_it_can_restart():
    env = started(["ab"], ["ab"], harvest=1, idle_energy=0.5, restart_energy=2)
    assert [act(env, 1)["admitted"] for _ in range(3)] == [0, 0, 1]


def test_admission_is_paid_last_and_refused_if_it_cannot_be():
    env = started(["ab"], ["ab"], admission_energy=0.5, idle_energy=0.25, initial_energy=2)
    assert act(env, 3, 1)["admitted"] == 1.5
    assert env.state.energy[0] == 0


def test_energy_per_packet_pays_for_attempts_alone():
    keys = {"transmit_energy": 2, "max_attempts": 4, "initial_energy": 100, "reception_energy": 1}
    env = started(["ab", "bc"], ["ac"], channel=0.5, node={"b": {"initial_energy": 2.5}}, **keys)
    act(env, 3, np.inf)
    assert env.state.energy.tolist() == [100, 2.5, 0]
    # Four attempts, of which half succeed.
    act(env, 0, [np.inf, 0])
    assert (env.state.queues.ravel().tolist(), env.state.energy.tolist()) == ([1, 2, 0], [92, 0.5, 0])
    # b can pay for half a packet, which takes a one attempt.
    act(env, 0, [np.inf, 0])
    assert (env.state.queues.ravel().tolist(), env.state.energy.tolist()) == ([0.5, 2.5, 0], [90, 0, 0])


def test_a_node_on_mains_never_runs_short_and_is_in_no_ledger():
    node = {"a": {"initial_energy": 10}, "b": {"mains": True}}
    env = started(["ab", "bc"], ["ac"], idle_energy=1, reception_energy=5, node=node)
    assert [act(env, 2, 1)["delivered"] for _ in range(4)] == [0, 0, 2, 2]
    assert (env.ledger.initial, env.ledger.spent, env.ledger.held, env.ledger.wasted) == (10, 8, 2, 0)


@pytest.mark.parametrize("capacity", [10, 40])
def test_a_larger_store_leaks_more(capacity):
    env = started(["ab"], ["ab"], capacity_leakage=0.025, battery_capacity=capacity, initial_energy=1.5)
    act(env), act(env)
    assert env.state.energy[0] == max(1.5 - 2 * capacity / 40, 0)


def test_queued_data_expires():
    env = started(["ab"], ["ab"], data_lifetime=4, initial_energy=1)
    assert act(env, 3)["dropped"] == 0.75
    info = act(env, 0, 1)
    assert (info["delivered"], info["dropped"], info["backlog"]) == (2, 0.0625, 0.1875)


def test_steady_service_beats_a_burst_under_a_utility_window():
    def episode(powers):
        env = started(["ab"], ["ab"], initial_energy=9, utility_window=2)
        infos = [act(env, 3, power) for power in powers]
        assert sum(info["reward"] for info in infos) == pytest.approx(len(powers) * infos[-1]["utility"])
        return infos[-1]["utility"]

    assert episode([0, 1, 0, 1]) == pytest.approx(math.log(2))
    assert episode([0, 0, 1, 1]) == pytest.approx(math.log(3) / 2)
    # A window that is cut short counts by its length.
    assert episode([0, 1, 1]) == pytest.approx((2 * math.log(2) + math.log(3)) / 3)


def one_link(**keys):
    ends = {"links": [{"from": "a", "to": "b"}], "flows": [{"source": "a", "destination": "b"}]}
    return Scenario(**{"nodes": ["a", "b"], "channel": ONE_A_SLOT, "harvest": ONE_A_SLOT} | ends | keys)


def test_refused_readings_count_against_delivery_but_not_as_loss():
    dark_spell = replayed(*[1] * 12, *[0] * 5, *[1] * 8)
    keys = {"buffer_capacity": 2, "initial_energy": 1, "arrivals": ONE_A_SLOT, "service_window": 10}
    env = HarvestEnv(one_link(harvest=dark_spell, **keys))
    result = evaluate(lambda _: env.codec.action(1, 1), env, slots=25, seeds=1)
    # Nothing is sent in the slots 13 to 17, and the buffer has room for one more reading.
    assert (result.loss, result.refused, result.delivery) == (
        0,
        pytest.approx(4 / 25),
        pytest.approx(21 / 25),
    )
    assert (result.worst_delivery, result.downtime) == (0.6, 0)
    (run,) = result.per_seed
    assert (run.worst_flow, run.worst_window_start, run.weakest_node) == (0, 10, None)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"restart_energy": 300}, "restart_energy: 300 exceeds"),
        ({"data_lifetime": 1}, "data_lifetime: must be greater than 1"),
        ({"utility_window": 2.5}, "utility_window: must be a valid integer"),
        ({"hidden_channels": "yes"}, "hidden_channels: must be a valid boolean"),
        ({"transmit_energy": 1}, "max_attempts: is required"),
        ({"node": {"a": {"max_attempts": 2}}}, "node.a.max_attempts: needs transmit_energy"),
        ({"node": {"a": {"leakage_per_day": 0.1}}}, "node.a.leakage_per_day: needs slot_seconds"),
        ({"transmit_energy": 1, "max_attempts": 1, "power_levels": [0, 2]}, "power_levels: cannot"),
        (
            {"transmit_energy": 1, "max_attempts": 1, "channel": replayed(1, 2)},
            "links.0.: its channel reaches 2",
        ),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        one_link(**keys)
