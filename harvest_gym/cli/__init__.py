"""The `harvest-gym` command."""
