"""The requirements that keys in several parts of a scenario share."""

from eisim_env.requirements import Requirement, Scope
from eisim_env.settings import overlap


def is_read(at: Scope, key: str) -> bool:
    """Whether a decision in play is known to read the key, or a part of it."""
    return any(overlap(key, each) for each in at.reads or ())


def _is_for_a_decision_in_play(at: Scope) -> bool:
    # A file describes a scenario for all games.
    return at.reads is None or at.setting.in_file or is_read(at, at.setting.key)


def _follows_demand(at: Scope) -> bool:
    return bool(at.has_queries if "task_source" in at.given else at.full_workload.applications)


def _leaves_tasks_to_the_rule(at: Scope) -> bool:
    are_all_agents = at.offloading.device_agents in (None, at.device_count)
    return not (is_read(at, "task_offloading") and are_all_agents) or at.has_queries


def _is_within_the_episode(at: Scope) -> bool:
    # Where a step is a task, the episode has no length in time.
    may_last_longer = "max_cycles" in at.given or is_read(at, "task_offloading")
    return may_last_longer or getattr(at, at.setting.key.rpartition(".")[2]) < at.slots * at.market.slot_s


DECISION = Requirement(_is_for_a_decision_in_play, "since no decision in play reads it")
"""For a key that is the config of some decision."""
HYBRID = Requirement(lambda at: at.topology == "hybrid", "outside the hybrid topology")
SEVERAL_SELLERS = Requirement(lambda at: len(at.layout.seller_head) > 1, "since there is only one seller")
QUEUES = Requirement(
    lambda at: at.scheduling != "shared", "since under scheduling: shared no task waits in a queue"
)
APPLICATIONS = Requirement(_follows_demand, "since no application makes the tasks")
OFFLOADING_RULE = Requirement(_leaves_tasks_to_the_rule, "since agents place every task")
IN_THE_EPISODE = Requirement(_is_within_the_episode, "since it comes after the episode")
"""For a time in seconds."""
