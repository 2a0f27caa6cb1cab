"""The dynamics, compiled with numba over a batch of networks."""
