"""The benchmark: algorithms and policies on six tasks, under one protocol."""
