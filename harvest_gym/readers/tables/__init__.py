"""Finding a table in a text, and reading its cells."""
