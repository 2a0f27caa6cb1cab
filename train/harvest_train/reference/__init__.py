"""The benchmark's reference algorithms. Each is a function of a task, as a user's is."""
