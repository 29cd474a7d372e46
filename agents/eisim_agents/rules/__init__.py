"""Rules, planners and bounds, by game."""

from eisim_agents.rules import access, allocation, caching, jobs, migration, operators

BY_GAME = {
    "caching": caching.BASELINES,
    "migration": migration.BASELINES,
    "operators": operators.BASELINES,
    "allocation": allocation.BASELINES,
    "access": access.BASELINES,
    "jobs": jobs.BASELINES,
}
"""Each baseline is made without arguments."""
