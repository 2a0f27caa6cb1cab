"""Learning the value function of a lookahead agent."""
