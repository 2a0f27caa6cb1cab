"""The least hardware on which each policy reaches a share of the optimum."""
