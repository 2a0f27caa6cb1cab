"""Gymnasium's interfaces to the kernels."""
