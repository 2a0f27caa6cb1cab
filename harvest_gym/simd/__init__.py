"""Bundles of arrays, and all that touches numba's internals. Nothing here knows about networks."""
