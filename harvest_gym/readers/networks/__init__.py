"""Reading networks: node positions, link lists and graphs."""
