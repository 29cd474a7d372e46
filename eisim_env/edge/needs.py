"""Which parts of the simulator a scenario needs. `roles` names those in which a user has given a rule."""

from collections.abc import Collection

from eisim_env.scenario import Scenario
from eisim_env.workloads.periodic import periods_s

STEERING = "steering"
"""Among the roles, it says that agents place tasks."""


def can_regroup(scenario: Scenario, roles: Collection[str]) -> bool:
    return scenario.topology == "hybrid" and bool(scenario.reclustering or "cluster_rule" in roles)


def has_orchestrator(scenario: Scenario, roles: Collection[str]) -> bool:
    return scenario.topology == "centralized" and "allocation_rule" in roles


def is_lean(scenario: Scenario, roles: Collection[str]) -> bool:
    keys = (
        scenario.links == "shared",
        scenario.radio == "shared",
        scenario.scheduling != "fifo",
        scenario.drop_late,
        scenario.peers,
        scenario.registry,
        scenario.has_absences,
        can_regroup(scenario, roles),
    )
    return not (any(keys) or periods_s(scenario) or {"queue_rule", STEERING} & set(roles))
