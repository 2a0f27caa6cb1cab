import numpy as np
import pytest

from harvest_gym import HarvestEnv, load_scenario

NODES = {"1": {"initial_energy": 1}, "5": {"mains": True}}
KEYS = {"idle_energy": 1, "admission_energy": 0.5, "restart_energy": 10, "initial_energy": 12, "node": NODES}
SCENARIO = load_scenario("HarvestNet-Small-v0").replace(harvest={"kind": "constant", "value": 0}, **KEYS)


def before_and_after_a_slot(mode):
    env = HarvestEnv(SCENARIO, render_mode=mode)
    env.reset(seed=0)
    first = env.render()
    env.step(env.codec.action(admission=1, power=[0, 1, 1, 0, 0, 0]))
    return first, env.render()


def test_text_names_the_nodes_that_are_down_and_the_costs():
    before, after = before_and_after_a_slot("ansi")
    assert "DOWN" not in before
    assert [line.split()[0] for line in after.splitlines() if "DOWN" in line] == ["1"]
    assert "energy used: idling 57%   admitting 14%   radio 29%   leaked 0%" in after
    assert "mains" in after


def test_a_picture_crosses_out_a_node_that_is_down():
    pytest.importorskip("matplotlib")
    before, after = (
        np.all(frame == (0xCF, 0x22, 0x2E), axis=-1).sum() for frame in before_and_after_a_slot("rgb_array")
    )
    assert after > before + 50
