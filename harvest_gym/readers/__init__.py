"""Reading users' data files: harvest traces, node positions, link lists and GraphML."""
