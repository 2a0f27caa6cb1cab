"""The paper's simulation section, run again: its figures, its claims, and why one of them fails."""
