"""Rules, planners and bounds, by game."""

import contextlib
from typing import Any

from eisim_agents.rules import access, allocation, caching, jobs, migration, operators
from eisim_env.envs.policy import as_policy
from eisim_env.errors import InputError

_BY_GAME = {
    "caching": caching.BASELINES,
    "migration": migration.BASELINES,
    "operators": operators.BASELINES,
    "allocation": allocation.BASELINES,
    "access": access.BASELINES,
    "jobs": jobs.BASELINES,
}


def rules_for(game: Any) -> dict[str, Any]:
    """Those of its first decision that can play its scenario and its features."""
    suitable = {}
    for name, kind in _BY_GAME.get(game.name.partition("+")[0], {}).items():
        with contextlib.suppress(InputError):
            suitable[name] = as_policy(kind(), game)
    return suitable
