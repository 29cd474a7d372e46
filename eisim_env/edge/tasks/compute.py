"""Machines: one queue, one task to a core, no pre-emption. `sharing/cpus.py` has the other kind.

While its queue is not empty, a machine has one event, for the moment when the front task starts or gives up.
In the base simulator the queue is a list in order of arrival.
"""

import numpy as np

from eisim_env.edge.events.pool import end_task
from eisim_env.edge.events.queue import schedule_machine
from eisim_env.edge.events.waiting import enter_heap, leave_heap, wake_machine
from eisim_env.edge.physics.accounts import book_start, book_unrun, core_mi, give_back
from eisim_env.edge.physics.cores import earliest_free_s, free_core, running_bits
from eisim_env.edge.physics.energy import is_alive, note_core
from eisim_env.edge.sharing.cpus import share_cores
from eisim_env.edge.state.records import DEVICE_DEAD, GAVE_UP, LOCAL, NO_RESOURCES, NONE, SERVER_DOWN, WAITING
from eisim_env.edge.state.switches import (
    has_sharing,
    is_on_peer,
    is_signal,
    is_slotted,
    peer_of,
    shares_cores,
    slack_s,
    step_end_s,
)
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, inline, prefetch, rarely, signed


@inline
def admit(world: World, task: Record, index: int, now_s: float) -> None:
    """A task reaches its machine: it starts, waits or is turned away. `index` is its row in the pool."""
    machine = world.machines[task.machine]
    if rarely(not machine.is_up):
        end_task(task, SERVER_DOWN)
    elif task.tier != LOCAL and not is_alive(world, task.device, now_s) and not is_signal(world, task):
        end_task(task, DEVICE_DEAD)
    elif shares_cores(world, task.machine):
        share_cores(world, task, index, now_s)
    elif rarely(not _has_memory_for(world, machine, task, now_s)):
        end_task(task, NO_RESOURCES)
    else:
        core = free_core(world, machine, now_s) if machine.waiting == 0 else NONE
        if core < 0:
            _join_queue(world, machine, task, index, now_s)
        else:
            _start_on_core(world, task, index, core, now_s)


@inline
def serve_queue(world: World, machine_index: int, now_s: float) -> int:
    """Let the front task start or end, and return it; NONE if it has to wait on."""
    machine = world.machines[machine_index]
    index = signed(machine.front)
    task = world.tasks[index]
    core = free_core(world, machine, now_s)
    if rarely(has_stopped(world, task, now_s)):
        leave_queue(world, task, index, machine.stopped_s)
        end_task(task, _cause_of_stop(task))
    elif core >= 0 and _fits_in_ram(world, machine, task, now_s):
        leave_queue(world, task, index, now_s)
        prefetch(world.tasks, world.tasks[machine.front].next if machine.waiting > 1 else 0)
        _start_on_core(world, task, index, core, now_s)
    elif now_s >= task.due_s + world.settings.give_up_after_s:
        leave_queue(world, task, index, now_s)
        end_task(task, GAVE_UP)
    else:
        index = NONE
    if machine.waiting > 0:
        _schedule_service(world, machine_index, world.tasks[machine.front], now_s, index == NONE)
    return index


@inline
def has_stopped(world: World, task: Record, now_s: float) -> bool:
    """Whether the task's server has gone down, or the device that runs it has died."""
    if task.tier == LOCAL:
        return not is_alive(world, task.device, now_s)
    if is_on_peer(world, task):
        return not is_alive(world, peer_of(world, task), now_s)
    return not world.machines[task.machine].is_up


@inline
def cut_short(world: World, task: Record) -> None:
    """End a running task at the moment when its machine stopped."""
    stopped_s = world.machines[task.machine].stopped_s
    book_unrun(world, task, min(task.due_s - stopped_s, task.execution_s))
    task.due_s = stopped_s
    end_task(task, _cause_of_stop(task))


@inline
def _cause_of_stop(task: Record) -> int:
    return DEVICE_DEAD if task.tier == LOCAL else SERVER_DOWN


@inline
def _start_on_core(world: World, task: Record, index: int, core: int, now_s: float) -> None:
    book_start(world, world.machines[task.machine], task, index)
    task.due_s = world.core_free_s[core] = step_end_s(world, now_s + task.execution_s)
    if is_slotted(world) and task.due_s - now_s > task.execution_s + slack_s(world):  # it began within a slot
        give_back(world, task, task.execution_s - (task.due_s - now_s))
    world.core_bits[core] = task.container_bits
    note_core(world, task, index, core)


@inline
def _join_queue(world: World, machine: Record, task: Record, index: int, now_s: float) -> None:
    task.stage = WAITING
    machine.waiting += 1
    machine.waiting_mi += core_mi(world, task, index)
    machine.waiting_bits += task.container_bits
    if has_sharing(world):
        enter_heap(world, task, index, now_s)
        _schedule_service(world, signed(task.machine), task, now_s, False)
    elif machine.waiting == 1:
        machine.front = index
        _schedule_service(world, signed(task.machine), task, now_s, False)
    else:
        world.tasks[machine.back].next = index
    machine.back = index


@inline
def leave_queue(world: World, task: Record, index: int, now_s: float) -> None:
    machine, left_mi = world.machines[task.machine], core_mi(world, task, index)
    task.queue_s = now_s - task.due_s
    task.due_s = now_s
    machine.front = task.next  # means nothing once the queue is empty
    leave_heap(world, task, index)
    machine.waiting -= 1
    # An empty queue must weigh exactly nothing, or rounding would break ties between idle servers.
    machine.waiting_mi = max(machine.waiting_mi - left_mi, 0.0) if machine.waiting else 0.0
    machine.waiting_bits = machine.waiting_bits - task.container_bits if machine.waiting else 0.0


@inline
def _schedule_service(
    world: World, machine_index: int, front: Record, now_s: float, needs_a_completion: bool
) -> None:
    free_s = earliest_free_s(world, world.machines[machine_index], now_s if needs_a_completion else -np.inf)
    time_s = min(free_s, front.due_s + world.settings.give_up_after_s)
    if has_sharing(world):
        wake_machine(world, machine_index, max(time_s, now_s))
    else:
        schedule_machine(world, max(time_s, now_s), machine_index)


@inline
def _has_memory_for(world: World, machine: Record, task: Record, now_s: float) -> bool:
    """Storage is held from arrival to completion, RAM from start to completion."""
    hardware, tally = world.hardware[machine.hardware], world.tally[0]
    tally.largest_container_bits = max(tally.largest_container_bits, task.container_bits)
    at_most = (hardware.cores + 1) * tally.largest_container_bits
    is_ample = at_most <= hardware.ram_bits and at_most + machine.waiting_bits <= hardware.storage_bits
    if not rarely(not (is_ample and world.shortcuts.memory_bound)):
        return True
    needed = running_bits(world, machine, now_s) + task.container_bits
    return needed <= hardware.ram_bits and needed + machine.waiting_bits <= hardware.storage_bits


@inline
def _fits_in_ram(world: World, machine: Record, task: Record, now_s: float) -> bool:
    hardware = world.hardware[machine.hardware]
    is_ample = hardware.cores * world.tally[0].largest_container_bits <= hardware.ram_bits
    if not rarely(not (is_ample and world.shortcuts.memory_bound)):
        return True
    return running_bits(world, machine, now_s) + task.container_bits <= hardware.ram_bits
