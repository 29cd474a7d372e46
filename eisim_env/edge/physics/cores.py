"""A machine's cores. Each records only until when it is busy, so a completion changes no state."""

from typing import Any

import numpy as np

from eisim_env.edge.events.processor_sharing import machines_backlog_s, overrun_s
from eisim_env.edge.state.records import CORE_BLOCK, NONE
from eisim_env.edge.state.switches import is_slotted, shares_cores
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, eight_at_most, inline, signed, trailing_zeros, unsigned


@inline
def can_hold(kind: Record, container_bits: float) -> bool:
    return container_bits <= min(kind.ram_bits, kind.storage_bits)


@inline
def derive_rates(kind: Record) -> None:
    kind.core_s_per_mi, kind.machine_s_per_mi = 1 / kind.mips, 1 / (kind.cores * kind.mips)
    kind.busy_j_per_mi = (kind.max_w - kind.idle_w) * kind.machine_s_per_mi


@inline
def padded(cores: Any) -> Any:
    return (cores + CORE_BLOCK - 1) // CORE_BLOCK * CORE_BLOCK


@inline
def free_core(world: World, machine: Record, now_s: float) -> int:
    """The first that is free, or NONE."""
    for block in _blocks_of(world, machine):
        free = eight_at_most(world.core_free_s, block, now_s)
        if free:
            return block + trailing_zeros(free)
    return NONE


@inline
def free_cores(world: World, machine: Record, now_s: float) -> int:
    count = 0
    for block in _blocks_of(world, machine):
        for offset in range(CORE_BLOCK):
            count += world.core_free_s[unsigned(block + offset)] <= now_s
    return count


@inline
def earliest_free_s(world: World, machine: Record, after_s: float) -> float:
    time_s = np.inf
    for block in _blocks_of(world, machine):
        for offset in range(CORE_BLOCK):
            free_s = world.core_free_s[unsigned(block + offset)]
            time_s = min(time_s, free_s if free_s > after_s else np.inf)
    return time_s


@inline
def running_bits(world: World, machine: Record, now_s: float) -> float:
    bits = 0.0
    for core in cores_of(world, machine):
        if world.core_free_s[core] > now_s:
            bits += world.core_bits[core]
    return bits


@inline
def unrun_mi(world: World, index: int, time_s: float) -> float:
    """What the tasks on a machine's cores have yet to do."""
    machine, unrun_s = world.machines[index], 0.0
    if shares_cores(world, index):
        unrun_s += machines_backlog_s(world, index, time_s)
    else:
        for core in cores_of(world, machine):
            unrun_s += max(world.core_free_s[unsigned(core)] - time_s, 0.0)
    return unrun_s / world.hardware[machine.hardware].core_s_per_mi


@inline
def done_mi(world: World, index: int, time_s: float) -> float:
    return max(world.machines[index].started_mi - unrun_mi(world, signed(index), time_s), 0.0)


@inline
def up_s(machine: Record, time_s: float) -> float:
    """For how long the machine has been up, and so has drawn power."""
    return min(time_s, machine.stopped_s) - machine.down_s


@inline
def stop_machine(world: World, index: int, time_s: float) -> None:
    """A server goes down, or a device dies. The event loop then ends each of its tasks."""
    machine = world.machines[index]
    machine.started_mi = done_mi(world, index, time_s)
    if is_slotted(world) and machine.is_up and shares_cores(world, index):
        machine.started_mi += overrun_s(world, index, time_s) * world.hardware[machine.hardware].mips
    for core in cores_of(world, machine):
        world.core_free_s[core] = time_s
    machine.is_up, machine.stopped_s, machine.waiting_mi = False, time_s, 0.0
    world.cursor[0].has_stopped = True


@inline
def restart_machine(machine: Record, time_s: float) -> None:
    machine.down_s += time_s - machine.stopped_s
    machine.is_up, machine.stopped_s = True, np.inf


@inline
def cores_of(world: World, machine: Record) -> range:
    first = signed(machine.first_core)
    return range(first, first + signed(world.hardware[machine.hardware].cores))


@inline
def _blocks_of(world: World, machine: Record) -> range:
    first = signed(machine.first_core)
    return range(first, first + signed(world.hardware[machine.hardware].cores), CORE_BLOCK)
