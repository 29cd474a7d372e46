"""Which of a seller's servers runs a task: the choice of a cluster's head, or of the central orchestrator."""

import numpy as np

from eisim_env.edge.physics.cores import free_cores
from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.switches import holds_container
from eisim_env.edge.state.world import World, members_of
from eisim_env.jit.compiled import Record, inline, signed
from eisim_env.jit.rules import NO_RULE, call_rule


@inline
def allocate(world: World, task: Record, seller: int, site: int, now_s: float) -> int:
    """The least loaded member that `site` can reach, or NONE. Ties go to the head, then to the earliest."""
    best, least = NONE, np.inf
    for member in members_of(world.first_member, seller):
        server = signed(world.members[member])
        if world.machines[server].is_up and world.routes[server, site].latency_s < np.inf:
            load = _load(world, task, server, site, now_s)
            if load < least:
                best, least = server, load
            if load == 0 and _counts_waiting_tasks(world):
                break
    return best


@inline
def shortlist(world: World, task: Record, site: int) -> int:
    """The orchestrator picks the one edge server that the device is offered. Returns the group of offers."""
    chosen, group = allocate(world, task, 0, site, task.created_s), len(world.first_offer) - 2
    end = signed(world.first_offer[group])
    for index in range(world.first_offer[site], world.first_offer[site + 1]):
        server = signed(world.offers[index].server)
        if server == chosen or world.servers[server].seller == NONE:
            world.offers[end] = world.offers[index]
            end += 1
    world.first_offer[group + 1] = end
    return group


@inline
def _counts_waiting_tasks(world: World) -> bool:
    return world.settings.allocation_rule == NO_RULE and not world.settings.allocate_by_free_cores


@inline
def _load(world: World, task: Record, server: int, site: int, now_s: float) -> float:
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
    candidate.latency_s = world.routes[server, site].latency_s
    candidate.length_mi, candidate.server = task.length_mi, server
    candidate.has_container = holds_container(world, server, task)
    return call_rule(settings.allocation_rule, candidate)
