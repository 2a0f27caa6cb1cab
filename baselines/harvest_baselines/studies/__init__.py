"""Questions that take many runs to answer. `report` draws the answers."""
