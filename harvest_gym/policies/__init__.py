"""The bases that policies are written on."""
