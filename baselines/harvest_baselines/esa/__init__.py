"""Huang and Neely's Energy-limited Scheduling Algorithm: its rule, its power step and its policies."""

from harvest_baselines.esa.policy import ESA

__all__ = ["ESA"]
