"""Huang and Neely's Modified ESA, for smaller batteries."""

from harvest_baselines.mesa.policy import MESA

__all__ = ["MESA"]
