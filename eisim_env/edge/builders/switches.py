"""Which parts a scenario needs, which are compiled for it, and which shortcuts it keeps.

`roles` names those in which a user has given a rule.
"""

from collections.abc import Callable, Collection
from typing import NamedTuple

from eisim_env.edge.state.world import Shortcuts
from eisim_env.jit.structs import Namespace
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.workload import QueryApplication
from eisim_env.workloads.periodic import periods_s

AGENTS = "agents"
"""Among the roles, it says that agents place tasks or act within a slot."""

# Memory is not added up while the largest container so far would fit on every core. Near events go on a
# wheel and not into the heap, and both keep the same order.
_BOOKKEEPING = frozenset({"memory_bound", "timing_wheel"})
# A transfer on a private link, or a task on a core, ends without an event once its end is known.
_KNOWN_ENDS = frozenset({"access_ahead", "completions_ahead"})
# Data crosses links ahead of the clock: they carry everything at full speed, down to the device.
_FREE_ROUTES = frozenset({"routes_ahead"})
# A shared link has no event when a transfer is sent, only when it arrives; see `sharing/links.py`.
_LATE_LINKS = frozenset({"late_links"})
# An offer that is no cheaper, nearer or faster than another is left out: equation 3 never takes it.
_PRUNING = frozenset({"pruned_offers"})
# Devices decide ahead of the events, which spares the processor many wrong guesses. They see only frozen
# offers and themselves, and the tasks are numbered in the same order.
_RUNS = frozenset({"arrivals_in_runs"})
_STEPS_AHEAD = _BOOKKEEPING | _KNOWN_ENDS | _FREE_ROUTES | _LATE_LINKS


class Part(NamedTuple):
    """Something that a scenario can have. Only the shortcuts that it `keeps` are taken while it is on."""

    is_on: Callable[[Scenario, Collection[str]], object]
    switch: str | None = None
    """The name under which its `@optional` functions are compiled, if it has any."""
    keeps: frozenset[str] = frozenset()


def _can_regroup(scenario: Scenario, roles: Collection[str]) -> bool:
    return scenario.topology == "hybrid" and bool(scenario.reclustering or "cluster_rule" in roles)


def has_orchestrator(scenario: Scenario, roles: Collection[str]) -> bool:
    return scenario.topology == "centralized" and "allocation_rule" in roles


def _has_queries(scenario: Scenario, roles: Collection[str]) -> bool:
    return any(isinstance(each, QueryApplication) for each in scenario.full_workload.applications)


PARTS = (
    Part(lambda _, roles: "offloading_rule" in roles, keeps=_STEPS_AHEAD),
    Part(has_orchestrator, keeps=_STEPS_AHEAD),
    Part(lambda keys, _: keys.links == "queued", keeps=_STEPS_AHEAD - _FREE_ROUTES | _PRUNING | _RUNS),
    Part(lambda keys, _: keys.links == "shared", "links", _STEPS_AHEAD - _FREE_ROUTES | _PRUNING),
    Part(lambda keys, _: keys.radio == "shared", "sharing", _STEPS_AHEAD - _FREE_ROUTES | _PRUNING),
    Part(lambda keys, _: keys.scheduling != "fifo", "sharing", _STEPS_AHEAD | _PRUNING),
    Part(lambda _, roles: "queue_rule" in roles, "sharing", _STEPS_AHEAD | _PRUNING),
    # A deadline may cut any step short, and an agent must not learn of a step too soon.
    Part(lambda keys, _: keys.drop_late, "sharing", _BOOKKEEPING | _PRUNING),
    Part(lambda _, roles: AGENTS in roles, "agents", _BOOKKEEPING | _LATE_LINKS | _PRUNING),
    Part(
        lambda keys, roles: keys.control and AGENTS in roles, "control", _BOOKKEEPING | _LATE_LINKS | _PRUNING
    ),
    Part(lambda keys, _: keys.slotted, "slotted", _BOOKKEEPING | _PRUNING),
    # The end of a task makes others ready, so it must come in its turn.
    Part(lambda keys, _: keys.full_workload.has_jobs, "jobs", _BOOKKEEPING | _LATE_LINKS | _PRUNING),
    Part(lambda keys, _: keys.peers, "peers", _STEPS_AHEAD | _PRUNING),
    Part(lambda keys, _: keys.registry, "registry", _STEPS_AHEAD | _PRUNING),
    Part(_can_regroup, "clusters", _STEPS_AHEAD | _PRUNING),
    Part(lambda keys, _: keys.has_absences, "presence", _STEPS_AHEAD | _PRUNING),
    Part(lambda keys, _: periods_s(keys), "periodic", _STEPS_AHEAD | _PRUNING),
    Part(_has_queries, "queries", _STEPS_AHEAD | _PRUNING),
)
SWITCHES = tuple(dict.fromkeys(part.switch for part in PARTS if part.switch))
VARIANTS = (
    {"queries"},
    {"sharing", "agents", "periodic", "slotted"},
    {"sharing", "registry", "queries"},
    {"sharing", "agents", "jobs"},
    set(SWITCHES),
)
"""The sets of switches that are compiled. A scenario gets the first that has all that it needs.

Each takes half a minute or more to compile, so there are few. All but the first have `sharing`, whose
lanes and alarms other parts use.
"""


def switches_for(scenario: Scenario, roles: Collection[str]) -> Namespace:
    """By switch: whether it is on, or None if it is left out of the compiled code."""
    needed = {part.switch for part in PARTS if part.switch and part.is_on(scenario, roles)}
    compiled = next(variant for variant in VARIANTS if needed <= variant)
    return Namespace("Switches", **{name: name in needed if name in compiled else None for name in SWITCHES})


def sound_shortcuts(scenario: Scenario, roles: Collection[str]) -> Shortcuts:
    kept = [part.keeps for part in PARTS if part.is_on(scenario, roles)]
    names = Shortcuts.__annotations__
    return Shortcuts(**{name: scenario.shortcuts and all(name in each for each in kept) for name in names})
