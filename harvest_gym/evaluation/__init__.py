"""Scoring policies on paired seeds."""

from harvest_gym.evaluation.results import Evaluation, Run, confidence_half_width
from harvest_gym.evaluation.running import DEFAULT_SEEDS, DEFAULT_SLOTS, FIRST_PRIVATE_SEED, evaluate

__all__ = [
    "DEFAULT_SEEDS",
    "DEFAULT_SLOTS",
    "FIRST_PRIVATE_SEED",
    "Evaluation",
    "Run",
    "confidence_half_width",
    "evaluate",
]
