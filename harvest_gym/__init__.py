"""Gymnasium environments for energy-harvesting multihop wireless networks."""

from harvest_gym.registration import register_envs

register_envs()
