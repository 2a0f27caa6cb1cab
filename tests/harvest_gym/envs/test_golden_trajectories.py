"""Released ids never change. To record a new id: python -m tests.harvest_gym.envs.test_golden_trajectories"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from harvest_gym.registration import ENV_IDS

GOLDEN = Path(__file__).parents[2] / "fixtures" / "golden_trajectories.json"
CASES = [f"{env_id} {control}" for env_id in ENV_IDS for control in ("default", "full", "discrete")]


def trajectory(case):
    """Every 50th slot's reward, the running sums of all rewards and observations, and the spaces."""
    env_id, control = case.split()
    env = gym.make(env_id, control=control)
    entries = np.arange(env.action_space.shape[0])
    observation, _ = env.reset(seed=2026)
    weights, reward_sum, observation_sum, samples = np.sqrt(np.arange(len(observation)) + 1), 0, 0, []
    for slot in range(1, 301):
        # A fixed pattern, since NumPy's distributions may change between releases.
        share = ((slot * 37 + entries * 11) ** 2 + slot) % 101 / 101
        action = (share * env.action_space.nvec).astype(int) if control == "discrete" else 2 * share - 1
        if control == "full":
            action[env.unwrapped.codec.action_parts["refusal"].start :] -= 0.9
        observation, reward, *_ = env.step(action)
        reward_sum, observation_sum = reward_sum + reward, observation_sum + float(observation @ weights)
        if slot % 50 == 0:
            samples += [reward, reward_sum, observation_sum]
    return {"sizes": [len(observation), len(entries)], "samples": samples}


@pytest.mark.parametrize("case", CASES)
def test_the_trajectory_is_the_recorded_one(case):
    recorded, actual = json.loads(GOLDEN.read_text())[case], trajectory(case)
    assert actual["sizes"] == recorded["sizes"]
    assert actual["samples"] == pytest.approx(recorded["samples"], rel=1e-7, abs=1e-9)


if __name__ == "__main__":
    known = json.loads(GOLDEN.read_text()) if GOLDEN.exists() else {}
    lines = [f"{json.dumps(case)}: {json.dumps(known.get(case) or trajectory(case))}" for case in CASES]
    GOLDEN.write_text("{\n" + ",\n".join(lines) + "\n}\n")
