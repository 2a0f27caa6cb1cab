"""The tools that fill, follow and build the manual."""
