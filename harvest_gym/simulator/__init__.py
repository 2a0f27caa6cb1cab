"""A scenario as arrays, and the one simulator that every env and every whole run steps."""
