"""A user's own policy, named as `module:attribute`."""
