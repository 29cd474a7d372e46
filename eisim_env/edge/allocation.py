"""Which server of a cluster runs a task that has reached the head."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import Record, inline, signed
from eisim_env.edge.compute import free_cores
from eisim_env.edge.world import World
from eisim_env.rules import NO_RULE, call_rule


@inline
def members_of(first_member: NDArray[np.uint32], seller: int) -> range:
    """Places in `world.members`."""
    return range(signed(first_member[seller]), signed(first_member[seller + 1]))


@inline
def allocate(world: World, task: Record, now_s: float) -> int:
    """The member with the lowest load; ties go to the head, then to the earliest server."""
    best, least = task.machine, np.inf
    for member in members_of(world.first_member, task.seller):
        server = world.members[member]
        if world.machines[server].is_up and (
            server == task.machine or world.routes[server, task.site].latency_s < np.inf
        ):
            load = _load(world, task, server, now_s)
            if load < least:
                best, least = server, load
            if load == 0 and _counts_waiting_tasks(world):
                break
    return best


@inline
def _counts_waiting_tasks(world: World) -> bool:
    return world.settings.allocation_rule == NO_RULE and not world.settings.allocate_by_free_cores


@inline
def _load(world: World, task: Record, server: int, now_s: float) -> float:
    machine, settings = world.machines[server], world.settings
    if _counts_waiting_tasks(world):
        return machine.waiting
    idle_cores = free_cores(world, machine, now_s)
    if settings.allocation_rule == NO_RULE:
        return machine.waiting - idle_cores
    hardware, candidate = world.hardware[machine.hardware], world.candidate[0]
    candidate.waiting_tasks, candidate.waiting_mi = machine.waiting, machine.waiting_mi
    candidate.free_cores, candidate.cores = idle_cores, hardware.cores
    candidate.mips = 1 / hardware.core_s_per_mi
    candidate.latency_s = world.routes[server, task.site].latency_s
    candidate.length_mi, candidate.server = task.length_mi, server
    return call_rule(settings.allocation_rule, candidate)
