"""The registered ids. Each is the same env over the scenario file of its name."""

import gymnasium as gym

EPISODE_SLOTS = 2000

ENV_IDS = {
    "HarvestNet-v0": "the paper's network, on the hardware that ESA needs at V=100",
    "HarvestNet-Small-v0": "the paper's network on a battery and buffer of 16, too small for ESA",
    "HarvestNet-Link-v0": "one link, small enough to solve exactly",
    "HarvestNet-Mesh-v0": "two commodities whose shortest routes share one relay, so routing matters",
    "HarvestNet-Interference-v0": "a node uses one link at a time, so both air time and energy are short",
    "HarvestNet-Solar-v0": "a real year of sunlight, on batteries that must last the night",
    "HarvestNet-Field-v0": "50 nodes under two shared chains of clouds",
}


def register_envs() -> None:
    for env_id in ENV_IDS:
        gym.register(
            env_id,
            entry_point="harvest_gym.envs.single:HarvestEnv",
            vector_entry_point="harvest_gym.envs.vector:HarvestVectorEnv",
            max_episode_steps=EPISODE_SLOTS,
            kwargs={"scenario": env_id},
        )
