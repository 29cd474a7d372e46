"""Warning of the keys of a scenario, and the keywords of its environments, that have no effect."""

from collections.abc import Collection

from eisim_env.requirements import Requirement, find_unmet, messages_of, setting
from eisim_env.scenario.draws import Draws
from eisim_env.scenario.keys.requirements import HYBRID, OFFLOADING_RULE, QUEUES, SEVERAL_SELLERS, is_read
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.layout import build_layout
from eisim_env.settings import Setting, as_checked, origin_of, settings_of, warn
from eisim_env.validation import Model

_SELLERS_OBSERVE = Requirement(
    lambda at: is_read(at, "observation.features"), "on sellers whose prices are fixed"
)


class _Keywords(Model):
    """Those that can be without effect. Only their names count."""

    offloading_rule: bool = setting(True, requires=OFFLOADING_RULE)
    allocation_rule: bool = setting(True, requires=HYBRID)
    cluster_rule: bool = setting(True, requires=[HYBRID, SEVERAL_SELLERS])
    queue_rule: bool = setting(True, requires=QUEUES)
    channel_model: bool = setting(True, requires={"radio": "shared"})
    eviction_rule: bool = setting(True, requires="registry")
    observation_fn: bool = setting(True, requires=_SELLERS_OBSERVE)
    rivals: bool = setting(True, requires=SEVERAL_SELLERS)


def warn_of_ignored(
    scenario: Scenario, *, reads: Collection[str] | None, given: Collection[str] = ()
) -> Scenario:
    """Warn of the user's settings that have no effect, and return the scenario marked as checked.

    Args:
        scenario: Nothing is said of one that is marked already.
        reads: The dotted keys that the decisions in play read. With None, only what holds for every use is
            said.
        given: The names of the keywords that the user gave, such as `task_source` or `max_cycles`.
    """
    if origin_of(scenario).is_checked:
        return scenario
    warn(*ignored_in_scenario(scenario, reads=reads, given=given))
    return as_checked(scenario)


def ignored_in_scenario(
    scenario: Scenario, *, reads: Collection[str] | None = None, given: Collection[str] = ()
) -> list[str]:
    """The messages of `warn_of_ignored`."""
    keys, keywords = settings_of(scenario, scenario.name), [Setting(name, scenario.name) for name in given]

    def unmet_in(episode: Scenario) -> dict[Setting, str]:
        layout = build_layout(episode)
        of_keys = find_unmet(episode, keys, given=given, reads=reads, layout=layout)
        return of_keys | find_unmet(_Keywords(), keywords, outer=episode, reads=reads, layout=layout)

    unmet = unmet_in(scenario)
    if unmet and scenario.draws:  # a setting is in vain only if it is so whatever is drawn
        draws = Draws(scenario)
        for values in draws.corners():
            also_unmet = unmet_in(draws.scenario_with(values))
            unmet = {each: cause for each, cause in unmet.items() if each in also_unmet}
    return messages_of(unmet)
