"""Machines: one first-in-first-out queue, one task to a core, no pre-emption.

A core only records until when it is busy, so a completion needs no event. A machine has exactly one
event while its queue is not empty, for the moment when the front task starts or gives up.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from eisim_env.compiled import Record, inline, prefetch, signed, unsigned
from eisim_env.edge.energy import battery_left_j, drain
from eisim_env.edge.events import schedule
from eisim_env.edge.records import (
    CORE_BLOCK,
    DEVICE_DEAD,
    GAVE_UP,
    LOCAL,
    NO_RESOURCES,
    NONE,
    RUNNING,
    SERVER_DOWN,
    WAITING,
)
from eisim_env.edge.tasks import end_task
from eisim_env.edge.world import World


@inline
def admit(world: World, task: Record, index: int, now_s: float) -> None:
    """A task reaches its machine: it starts, waits or is turned away. `index` is its row in the pool."""
    machine = world.machines[task.machine]
    if not machine.is_up:
        end_task(task, SERVER_DOWN)
    elif task.tier != LOCAL and battery_left_j(world.devices[task.device], now_s) <= 0:
        end_task(task, DEVICE_DEAD)
    elif not _has_memory_for(world, machine, task, now_s):
        end_task(task, NO_RESOURCES)
    else:
        core = _free_core(world, machine, now_s) if machine.waiting == 0 else NONE
        if core < 0:
            _join_queue(world, machine, task, index, now_s)
        else:
            _start_on_core(world, machine, task, core, now_s)


@inline
def serve_queue(world: World, machine_index: int, now_s: float) -> int:
    """Let the front task start or give up, and return it; NONE if it has to wait on."""
    machine = world.machines[machine_index]
    index = signed(machine.front)
    task = world.tasks[index]
    core = _free_core(world, machine, now_s)
    can_start = core >= 0 and _fits_in_ram(world, machine, task, now_s)
    if can_start or now_s >= task.due_s + world.settings.give_up_after_s:
        _leave_queue(machine, task, now_s)
        prefetch(world.tasks, world.tasks[machine.front].next if machine.waiting > 1 else 0)
        if can_start:
            _start_on_core(world, machine, task, core, now_s)
        else:
            end_task(task, GAVE_UP)
    else:
        index = NONE
    if machine.waiting > 0:
        _schedule_service(world, machine_index, world.tasks[machine.front], now_s, index == NONE)
    return index


@inline
def free_cores(world: World, machine: Record, now_s: float) -> int:
    count = 0
    for block in _blocks_of(world, machine):
        for offset in range(CORE_BLOCK):
            count += world.core_free_s[unsigned(block + offset)] <= now_s
    return count


@inline
def _blocks_of(world: World, machine: Record) -> range:
    first = signed(machine.first_core)
    return range(first, first + signed(world.hardware[machine.hardware].cores), CORE_BLOCK)


@inline
def _free_core(world: World, machine: Record, now_s: float) -> int:
    for block in _blocks_of(world, machine):
        free = 0
        for offset in range(CORE_BLOCK):
            free |= (world.core_free_s[unsigned(block + offset)] <= now_s) << offset
        if free:
            return block + trailing_zeros(free)
    return NONE


@inline
def _start_on_core(world: World, machine: Record, task: Record, core: int, now_s: float) -> None:
    hardware = world.hardware[machine.hardware]
    task.stage = RUNNING
    task.execution_s = task.length_mi * hardware.core_s_per_mi
    task.due_s = world.core_free_s[core] = now_s + task.execution_s
    world.core_bits[core] = task.container_bits
    machine.started_mi += task.length_mi
    tier = world.tiers[task.tier]
    tier.started += 1
    tier.queue_s += task.queue_s
    tier.execution_s += task.execution_s
    if task.tier == LOCAL:
        busy_j = (hardware.max_w - hardware.idle_w) * task.length_mi * hardware.machine_s_per_mi
        drain(world.devices[task.device], task, busy_j)


@inline
def _join_queue(world: World, machine: Record, task: Record, index: int, now_s: float) -> None:
    task.stage = WAITING
    machine.waiting += 1
    machine.waiting_mi += task.length_mi
    machine.waiting_bits += task.container_bits
    if machine.waiting == 1:
        machine.front = index
        _schedule_service(world, signed(task.machine), task, now_s, False)
    else:
        world.tasks[machine.back].next = index
    machine.back = index


@inline
def _leave_queue(machine: Record, task: Record, now_s: float) -> None:
    task.queue_s = now_s - task.due_s
    task.due_s = now_s
    machine.front = task.next  # means nothing once the queue is empty
    machine.waiting -= 1
    # An empty queue must weigh exactly nothing, or rounding would break ties between idle servers.
    machine.waiting_mi = max(machine.waiting_mi - task.length_mi, 0.0) if machine.waiting else 0.0
    machine.waiting_bits = machine.waiting_bits - task.container_bits if machine.waiting else 0.0


@inline
def _schedule_service(
    world: World, machine_index: int, front: Record, now_s: float, needs_a_completion: bool
) -> None:
    machine = world.machines[machine_index]
    time_s = front.due_s + world.settings.give_up_after_s
    ignored_until_s = now_s if needs_a_completion else -np.inf
    for block in _blocks_of(world, machine):
        for offset in range(CORE_BLOCK):
            free_s = world.core_free_s[unsigned(block + offset)]
            time_s = min(time_s, free_s if free_s > ignored_until_s else np.inf)
    schedule(world, max(time_s, now_s), ~machine_index)


@inline
def _has_memory_for(world: World, machine: Record, task: Record, now_s: float) -> bool:
    """Storage is held from arrival to completion, RAM from start to completion."""
    hardware, tally = world.hardware[machine.hardware], world.tally[0]
    tally.largest_container_bits = max(tally.largest_container_bits, task.container_bits)
    at_most = (hardware.cores + 1) * tally.largest_container_bits
    if at_most <= hardware.ram_bits and at_most + machine.waiting_bits <= hardware.storage_bits:
        return True
    needed = _running_bits(world, machine, now_s) + task.container_bits
    return needed <= hardware.ram_bits and needed + machine.waiting_bits <= hardware.storage_bits


@inline
def _fits_in_ram(world: World, machine: Record, task: Record, now_s: float) -> bool:
    hardware = world.hardware[machine.hardware]
    if hardware.cores * world.tally[0].largest_container_bits <= hardware.ram_bits:
        return True
    return _running_bits(world, machine, now_s) + task.container_bits <= hardware.ram_bits


@inline
def _running_bits(world: World, machine: Record, now_s: float) -> float:
    bits = 0.0
    for core in range(machine.first_core, machine.first_core + world.hardware[machine.hardware].cores):
        if world.core_free_s[core] > now_s:
            bits += world.core_bits[core]
    return bits
