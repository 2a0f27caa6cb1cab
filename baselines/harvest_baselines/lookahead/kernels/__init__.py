"""The search of the lookahead agent, which runs in every slot."""
