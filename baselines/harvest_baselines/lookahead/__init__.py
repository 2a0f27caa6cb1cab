"""The lookahead agent, which chooses each slot's action against a learned value of the state after it."""
