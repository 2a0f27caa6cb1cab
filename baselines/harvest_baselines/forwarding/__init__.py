"""The rules that deployed nodes run: one tree of routes, and a budget for each node's radio."""

from harvest_baselines.forwarding.ewma import EWMA
from harvest_baselines.forwarding.forward import Forward
from harvest_baselines.forwarding.preact import PREACT
from harvest_baselines.forwarding.reserve import Reserve

__all__ = ["EWMA", "PREACT", "Forward", "Reserve"]
