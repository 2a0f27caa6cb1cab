"""One training run with Stable-Baselines3. Everything here imports torch."""
