"""Cores that all of a machine's tasks share. No task gets more than one core.

A task's `execution_s` is the time on a core that it has had, and the rest of its stay is its `queue_s`.
What counts as waiting is the share of the tasks and of their work that is beyond the cores.
"""

import numpy as np

from eisim_env.edge.events.pool import end_task
from eisim_env.edge.events.processor_sharing import backlog_s, join, leave, weight_of
from eisim_env.edge.events.waiting import await_next_step, leave_lane, takes_turn
from eisim_env.edge.physics.accounts import book_start, give_back
from eisim_env.edge.physics.cores import can_hold
from eisim_env.edge.physics.energy import core_w
from eisim_env.edge.state.records import NO_RESOURCES, NONE, WAITING
from eisim_env.edge.state.switches import is_signal, is_slotted, shares_cores
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, inline, optional, signed, subroutine, unsigned

_ROUNDING_S = 1e-11


@optional("sharing")
def share_cores(world: World, task: Record, index: int, now_s: float) -> None:
    _arrive(world, task, signed(index), now_s)


@optional("sharing")
def note_backlog(world: World, index: int, now_s: float) -> None:
    machine, resource = world.machines[index], world.sharing.places[index]
    if shares_cores(world, index):
        cpu, hardware = world.sharing.cpus[index], world.hardware[machine.hardware]
        beyond = max(resource.count - resource.capacity, 0)
        beyond_mi = backlog_s(resource, now_s) * hardware.mips * beyond / resource.count if beyond else 0.0
        machine.waiting, machine.waiting_mi = beyond + cpu.lane_tasks, beyond_mi + cpu.lane_mi


@optional("sharing")
def note_backlogs(world: World, now_s: float) -> None:
    for index in range(len(world.machines)):
        if world.machines[index].waiting:
            note_backlog(world, index, now_s)


@subroutine
def leave_cores(world: World, index: int, now_s: float) -> None:
    """Done or not."""
    task, member = world.tasks[unsigned(index)], world.sharing.members[unsigned(index)]
    cpu, has_started = world.sharing.cpus[task.machine], task.stage != WAITING
    if has_started:
        _stop(world, task, index, now_s)
    else:
        _count_in_lane(world, task, -1)
    task.due_s, task.queue_s = now_s, max(now_s - member.arrived_s - task.execution_s, 0.0)
    world.tiers[task.tier].queue_s += task.queue_s * has_started
    successor = NONE if member.lane == NONE else leave_lane(world, index)
    if successor != NONE:
        _count_in_lane(world, world.tasks[successor], -1)
        _start(world, world.tasks[successor], successor, now_s)
        await_next_step(world, world.tasks[successor], successor)
    cpu.bits = cpu.bits - task.container_bits if world.sharing.places[task.machine].count else 0.0
    note_backlog(world, signed(task.machine), now_s)


@subroutine
def _arrive(world: World, task: Record, index: int, now_s: float) -> None:
    """Every task holds RAM and storage for its whole stay."""
    cpu, disciplines = world.sharing.cpus[task.machine], world.sharing.disciplines
    hardware = world.hardware[world.machines[task.machine].hardware]
    if not can_hold(hardware, cpu.bits + task.container_bits):
        end_task(task, NO_RESOURCES)
        return
    cpu.bits += task.container_bits
    world.sharing.members[unsigned(index)].arrived_s = now_s
    lane = disciplines.first_server_lane + signed(task.machine) * len(world.devices) + signed(task.device)
    if not disciplines.shares_by_device or is_signal(world, task) or takes_turn(world, lane, index, now_s):
        _start(world, task, index, now_s)
    else:
        task.stage = WAITING
        _count_in_lane(world, task, 1)
    note_backlog(world, signed(task.machine), now_s)


@inline
def _start(world: World, task: Record, index: int, now_s: float) -> None:
    machine, resource = world.machines[task.machine], world.sharing.places[task.machine]
    book_start(world, machine, task, index)
    task.due_s = np.inf
    if resource.count < resource.capacity:
        world.core_free_s[machine.first_core + unsigned(resource.count)] = np.inf
    weight = 1.0 if is_signal(world, task) else weight_of(world, signed(task.machine), signed(task.device))
    join(world, signed(task.machine), index, task.execution_s, now_s, weight)
    cpu, watts = world.sharing.cpus[task.machine], core_w(world, task)
    cpu.watts += watts
    cpu.watt_keys_s += watts * world.sharing.members[unsigned(index)].key


@inline
def _stop(world: World, task: Record, index: int, now_s: float) -> None:
    machine, resource = world.machines[task.machine], world.sharing.places[task.machine]
    cpu, watts, unrun_s = world.sharing.cpus[task.machine], core_w(world, task), leave(world, index, now_s)
    if resource.count:
        cpu.watts -= watts
        cpu.watt_keys_s -= watts * world.sharing.members[unsigned(index)].key
    else:
        cpu.watts = cpu.watt_keys_s = 0.0
    if resource.count < resource.capacity:
        world.core_free_s[machine.first_core + unsigned(resource.count)] = now_s
    if is_slotted(world):
        # A slot's end forgives a sliver of work. A task that is done draws power until then, which counts
        # only if the machine stops meanwhile.
        member = world.sharing.members[unsigned(index)]
        left_s = (member.key - resource.served_s) * member.weight
        unrun_s = left_s if left_s > _ROUNDING_S or not machine.is_up else 0.0
    if unrun_s != 0:
        give_back(world, task, unrun_s)


@inline
def _count_in_lane(world: World, task: Record, change: int) -> None:
    cpu = world.sharing.cpus[task.machine]
    cpu.lane_tasks += change
    cpu.lane_mi = cpu.lane_mi + change * task.length_mi if cpu.lane_tasks else 0.0
