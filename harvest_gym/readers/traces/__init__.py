"""Reading harvest traces: published weather formats and loggers' tables."""
