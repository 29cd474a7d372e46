"""Telling of the keys of a scenario, and the keywords of its environments, that have no effect."""

import functools

from eisim_env.scenario.ignored.rules import RULES
from eisim_env.scenario.ignored.run import Run, Use
from eisim_env.scenario.loading import load_scenario
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.presets import PRESETS
from eisim_env.settings import as_checked, find_ignored, origin_of, overlaid, settings_of, warn

__all__ = ["Use", "ignored_in_scenario", "told_of_ignored"]


def ignored_in_scenario(scenario: Scenario, use: Use | None = None) -> list[str]:
    """A message for each of the user's settings that has no effect."""
    run = Run(scenario, use or Use())
    given = {name: True for name in run.use.keywords if run.has(name)}
    settings = overlaid(settings_of(scenario, scenario.name), given, scenario.name)
    return find_ignored(scenario, settings, RULES, run, _presets)


def told_of_ignored(scenario: Scenario, use: Use) -> Scenario:
    """Warn of those settings, and return the scenario as one of which nothing more need be said."""
    if origin_of(scenario).is_checked:
        return scenario
    warn(*ignored_in_scenario(scenario, use))
    return as_checked(scenario)


@functools.cache
def _presets() -> list[Scenario]:
    return [load_scenario({}), *map(load_scenario, PRESETS)]
