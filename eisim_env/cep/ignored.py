"""Warning of the keys of a case that have no effect in a run from start to end."""

from collections.abc import Mapping
from typing import Any

from eisim_env.cep.case import Case
from eisim_env.cep.strategies import Strategies
from eisim_env.requirements import warn_of_unmet
from eisim_env.settings import overlaid, settings_of


def warn_of_ignored_in_case(
    case: Case,
    strategies: Strategies | None,
    source: str,
    overrides: Mapping[str, Any],
    *,
    is_new: bool = True,
) -> None:
    """It was loaded from `source` with `overrides`. Unless it `is_new`, only those are looked at."""
    settings = overlaid(settings_of(case, source) if is_new else (), overrides, source)
    given = [f"Strategies.{role}" for role, function in vars(strategies or Strategies()).items() if function]
    warn_of_unmet(case, source, settings, given=given, has_agent=False)
