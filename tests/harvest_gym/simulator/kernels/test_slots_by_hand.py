import math

import numpy as np
import pytest

from harvest_gym import HarvestEnv, InfeasibleActionError, Scenario


def started(links, flows, channel=2, harvest=0, control="default", options=None, **keys):
    """An env with constant weather; links and flows are strings such as "ab"."""
    scenario = Scenario(
        nodes=sorted(set("".join(links))),
        links=[{"from": sender, "to": receiver} for sender, receiver in links],
        flows=[{"source": source, "destination": destination} for source, destination in flows],
        channel={"kind": "constant", "value": channel},
        harvest={"kind": "constant", "value": harvest},
        **keys,
    )
    env = HarvestEnv(scenario, control=control, **options or {})
    env.reset(seed=0)
    return env


def act(env, admission=0, power=0, **more):
    _, reward, _, _, info = env.step(env.codec.action(admission, power, **more))
    return info | {"reward": reward}


def test_four_slots_on_a_line():
    env = started(["ab", "bc"], ["ac"], harvest=1, battery_capacity=2, buffer_capacity=4)
    # Empty batteries: both links are cut, and this slot's harvest does not help yet.
    assert act(env, 3, 1)["energy_limited"] == 2
    assert (env.state.queues.ravel().tolist(), env.state.energy.tolist()) == ([3, 0, 0], [1, 1, 0])
    # b spends on an empty queue: what a sends it in this slot cannot go on until the next.
    assert act(env, 3, 1)["delivered"] == 0
    assert (env.state.queues.ravel().tolist(), env.state.energy.tolist()) == ([4, 2, 0], [1, 1, 0])
    # a has room for 2 of the 3 offered; the third is refused, not dropped.
    info = act(env, 3, 1)
    assert (info["admitted"], info["delivered"], info["dropped"]) == (2, 2, 0)
    assert info["reward"] == pytest.approx(3 * math.log(1 + 2 / 3))
    info = act(env, 0, 0)
    assert info["reward"] == pytest.approx(4 * math.log(1 + 2 / 4) - 3 * math.log(1 + 2 / 3))
    assert env.state.energy.tolist() == [2, 2, 0]


def test_relayed_data_overflows_before_new_data_is_admitted():
    env = started(["ab", "bc"], ["ac", "bc"], buffer_capacity=4, initial_energy=5)
    act(env, [3, 3])
    info = act(env, [0, 3], [1, 0])
    assert (info["dropped"], info["admitted"]) == (1, 0)
    # b holds one packet of a's and three of its own, and serves them in proportion.
    act(env, 0, [0, 1])
    assert env.ledger.delivered == pytest.approx([0.5, 1.5])


@pytest.mark.parametrize(
    ("requests", "granted"),
    [([1, 1], [1, 0]), ([0.8, 0.9], [0, 1]), ([0.9, 0.8], [1, 0]), ([0.4, 0.6], [0, 1])],
)
@pytest.mark.parametrize(
    ("keys", "by_energy"),
    [
        ({"initial_energy": 1}, True),
        ({"initial_energy": 5, "max_node_power": 1}, False),
        ({"initial_energy": 5, "interference": "node-exclusive"}, False),
    ],
)
def test_strongest_request_is_served_first(requests, granted, keys, by_energy):
    env = started(["ab", "ac"], ["ab"], **keys)
    info = act(env, 0, requests)
    assert env.state.power.tolist() == granted
    assert info["energy_limited"] == (by_energy and min(requests) > 0.5)


def test_a_request_falls_to_the_highest_level_that_is_affordable():
    env = started(["ab"], ["ab"], power_levels=[0, 1, 2, 4], initial_energy=3.5)
    assert act(env, 0, 4)["energy_limited"] == 1
    assert env.state.energy[0] == 1.5


def test_a_link_without_energy_does_not_block_its_neighbour():
    env = started(["ab", "bc"], ["ac"], interference="node-exclusive", node={"b": {"initial_energy": 1}})
    act(env, 0, [1, 0.9])
    assert env.state.power.tolist() == [0, 1]


def test_decimal_levels_fit_a_limit_that_they_add_up_to():
    env = started(["ab", "ac"], ["ab"], power_levels=[0, 0.1, 0.2], max_node_power=0.3, initial_energy=1)
    act(env, 0, [0.1, 0.2])
    assert env.state.power.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(("harvest", "level", "slots"), [(0.1, 1, 10), (0.1, 0.8, 8), (0.7, 2.1, 3)])
def test_decimal_harvests_pay_for_the_level_that_they_add_up_to(harvest, level, slots):
    env = started(["ab"], ["ab"], harvest=harvest, power_levels=[0, level])
    for _ in range(slots):
        act(env)
    assert level != 1 or env.state.energy[0] == 1
    assert act(env, 0, level)["energy_limited"] == 0


def test_sinr_falls_with_distance():
    places = {"a": (0, 0), "b": (1, 0), "c": (3, 0), "d": (9, 0)}
    env = started(
        ["ab", "cd"],
        ["ab", "cd"],
        channel=3,
        initial_energy=1,
        rate_curve="shannon",
        interference="sinr",
        sinr={"cross_gain": 8, "path_loss_exponent": 2, "range": 5},
        node={name: {"position": place} for name, place in places.items()},
    )
    act(env, 3)
    act(env, 0, 1)
    # b hears c, 2 away, at 8 / 4; a is out of d's range.
    assert env.state.carried == pytest.approx([math.log2(1 + 3 / (1 + 2)), math.log2(1 + 3)])


def test_a_link_carries_its_most_preferred_commodity_that_has_data():
    env = started(["ab", "bc"], ["ab", "ac"], initial_energy=9)
    act(env, [1, 3])
    act(env, 0, [1, 0], preference=[0.9, 0.1])
    assert env.state.queues[0].tolist() == [0, 3]
    act(env, 0, [1, 0], preference=[0.9, 0])
    assert env.state.queues[0].tolist() == [0, 3]
    act(env, 0, [1, 0], preference=[0.9, 0.1])
    assert env.state.queues.tolist() == [[0, 1], [0, 2], [0, 0]]


def test_a_receiver_takes_only_what_it_can_pay_for():
    node = {"a": {"initial_energy": 1}, "b": {"initial_energy": 0.25}}
    env = started(["ab", "bc"], ["ac"], reception_energy=0.5, node=node)
    act(env, 3)
    assert act(env, 0, [1, 0])["energy_limited"] == 1
    assert (env.state.queues.ravel().tolist(), env.state.energy.tolist()) == ([2.5, 0.5, 0], [0, 0, 0])


def test_full_control_refuses_energy_and_discards_data():
    env = started(["ab"], ["ab"], harvest=2, control="full")
    info = act(env, 3, refusal=[0.5, 0], discard=[[1], [0]])
    assert (info["admitted"], info["dropped"], env.state.energy[0], env.ledger.wasted) == (3, 1, 1.5, 0.5)


def test_arrivals_limit_admission():
    env = started(["ab"], ["ab"], arrivals={"kind": "trace", "values": [1, 0, 5]})
    assert [act(env, 2)["admitted"] for _ in range(4)] == [1, 0, 2, 1]


def test_the_admitted_reward_and_the_backlog_cost():
    env = started(["ab"], ["ab"], options={"reward": "admitted", "backlog_cost": 0.25})
    assert [act(env, 2)["reward"] for _ in range(2)] == pytest.approx([math.log(3) - 0.5, math.log(3) - 1])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"initial_energy": 1}, "energy availability"),
        ({"initial_energy": 5, "max_node_power": 1}, "the node's limit"),
        ({"initial_energy": 5, "interference": "node-exclusive"}, "interference"),
    ],
)
def test_strict_raises_instead_of_cutting(keys, cause):
    env = started(["ab", "ac"], ["ab"], options={"strict": True}, **keys)
    with pytest.raises(InfeasibleActionError, match=f"link 1 .a -> c.*{cause}"):
        act(env, 3, 1)
    assert (env.state.slot, env.state.queues.sum(), env.state.power.sum()) == (0, 0, 0)
    act(env, 3, [0, 1])
    assert env.state.power.tolist() == [0, 1]


@pytest.mark.parametrize("slot_seconds", [10, 600, 3600, 86_400])
def test_an_idle_day_ends_at_the_same_charge_for_any_slot_length(slot_seconds):
    per_day, slots = 12, 86_400 // slot_seconds
    keys = {"slot_seconds": slot_seconds, "leakage_per_day": 0.5, "initial_energy": 40}
    env = started(["ab"], ["ab"], harvest=per_day / slots, **keys)
    for _ in range(slots):
        env.step(np.full(2, -1.0))
    assert env.state.energy[0] == pytest.approx(40 * 0.5 + per_day * 0.5 / math.log(2), rel=1e-9)
