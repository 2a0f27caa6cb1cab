"""Questions that take many runs to answer. Each has a folder; the loose modules and `report` are shared."""
