"""Sizes past which a bound is refused or relaxed, before any memory is allocated for it."""

MAX_BOUND_ROUTES = 250_000  # links times commodities
MAX_JOINT_PLAN_ENTRIES = 12_000_000  # joint channel states times power vectors times links, in one group
