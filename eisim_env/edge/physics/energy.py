"""Batteries. Levels are computed when they are needed, and a death is noticed by the next step that asks.

A device commits energy as it starts a task or an upload, and decides by its charge: what it has not
committed. Its level is higher by what is not yet drawn. Cores and a shared radio draw steadily; a
private link, as a transfer ends.
"""

import math

import numpy as np

from eisim_env.edge.events.processor_sharing import pace, served_s
from eisim_env.edge.physics.cores import cores_of, free_cores, stop_machine, unrun_mi
from eisim_env.edge.state.records import LOCAL
from eisim_env.edge.state.sharing import DOWN, UP
from eisim_env.edge.state.switches import (
    has_sharing,
    is_on_peer,
    peer_core_w,
    shares_cores,
    shares_radio,
    uses_radio,
)
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, inline, optional, rarely, signed, subroutine

_ROUNDER = 2.0**22


@inline
def charge_j(world: World, device: int, time_s: float) -> float:
    row = world.devices[device]
    hardware = world.hardware[row.hardware]
    # A download does not count before its time. Written as a condition, that would often be guessed wrong.
    committed_j = row.committed_j + min(math.copysign(row.early_j, time_s - row.early_s), 0.0)
    if has_sharing(world):
        committed_j += on_air_j(world, signed(device), time_s)
    return hardware.battery_j - committed_j - hardware.idle_w * time_s


@inline
def undrawn_j(world: World, device: int, time_s: float) -> float:
    index, unsent_j = _index_of(world, device), world.radios[device].unsent_j
    if has_sharing(world):
        return unrun_j(world, index, time_s) + unsent_j
    hardware = world.hardware[world.machines[index].hardware]
    return hardware.busy_j_per_mi * unrun_mi(world, index, time_s) + unsent_j


@inline
def is_alive(world: World, device: int, time_s: float) -> bool:
    if world.devices[device].outlasts_slot & world.shortcuts.completions_ahead:  # the plain mode checks this
        return True
    return not rarely(charge_j(world, device, time_s) <= 0) or _level_unless_dead_j(world, device, time_s) > 0


@inline
def died_s(world: World, device: int) -> float:
    return _machine_of(world, device).stopped_s


@inline
def commit(device: Record, energy_j: float) -> None:
    device.committed_j += _summable(energy_j)


@inline
def set_aside_for_upload(world: World, device: int, committed_j: float) -> None:
    world.radios[device].unsent_j += _summable(committed_j)


@inline
def draw_for_upload(world: World, device: int, set_aside_j: float, now_s: float) -> float:
    """Returns what the battery gave."""
    drawn_j = (
        set_aside_j if charge_j(world, device, now_s) > 0 else _draw_last(world, device, set_aside_j, now_s)
    )
    world.radios[device].unsent_j -= _summable(set_aside_j)
    return drawn_j


@inline
def abandon_upload(world: World, device: int, set_aside_j: float, sent_share: float, now_s: float) -> float:
    """Returns what the battery gave for the part that was sent."""
    unsent_j = _summable(set_aside_j) - _summable(sent_share * set_aside_j)
    commit(world.devices[device], -unsent_j)
    set_aside_for_upload(world, device, -unsent_j)
    return draw_for_upload(world, device, sent_share * set_aside_j, now_s)


@inline
def draw_for_download(world: World, device: int, energy_j: float, time_s: float) -> float:
    """Returns what the battery gave."""
    is_covered, row = charge_j(world, device, time_s) > energy_j, world.devices[device]
    rounded_j = _summable(np.float64(np.float32(energy_j)))
    drawn_j = _draw_last(world, device, energy_j, time_s) if rarely(not is_covered) else rounded_j
    row.committed_j += rounded_j
    if time_s > world.cursor[0].clock_s:
        row.early_s, row.early_j = time_s, rounded_j
    return drawn_j


@inline
def empty_at_s(world: World, device: int, time_s: float) -> float:
    """While nothing starts, the level falls along a line that bends as each core comes free. From `time_s`,
    Newton's method takes at most a step for each piece.
    """
    machine = _machine_of(world, device)
    hardware = world.hardware[machine.hardware]
    core_w = hardware.busy_j_per_mi / hardware.core_s_per_mi
    for _ in range(hardware.cores + 1):
        level_j = _level_j(world, device, time_s)
        if has_sharing(world):
            power_w = hardware.idle_w + busy_w(world, signed(device), time_s)
        else:
            power_w = hardware.idle_w + core_w * (hardware.cores - free_cores(world, machine, time_s))
        time_s += level_j / power_w if level_j > 0 else 0.0
    return time_s


@optional("sharing")
def frequency_share(world: World, task: Record, index: int) -> float:
    return float(world.sharing.members[index].throttle) if task.tier == LOCAL else 1.0


@optional("sharing")
def note_core(world: World, task: Record, index: int, core: int) -> None:
    world.sharing.members[index].target, world.sharing.core_w[core] = core, core_w(world, task)


@inline
def core_w(world: World, task: Record) -> float:
    """Of a running task, from the battery of the device that runs it."""
    if is_on_peer(world, task):
        return peer_core_w(world, task)
    return task.energy_j / task.execution_s if task.tier == LOCAL and task.execution_s > 0 else 0.0


@optional("sharing")
def unrun_j(world: World, machine: int, time_s: float) -> float:
    if shares_cores(world, machine):
        cpu = world.sharing.cpus[machine]
        return cpu.watt_keys_s - cpu.watts * served_s(world.sharing.places[machine], time_s)
    energy_j = 0.0
    for core in cores_of(world, world.machines[machine]):
        energy_j += world.sharing.core_w[core] * max(world.core_free_s[core] - time_s, 0.0)
    return energy_j


@optional("sharing")
def on_air_j(world: World, device: int, time_s: float) -> float:
    """What its radio has drawn, and is not yet booked."""
    if not shares_radio(world):
        return 0.0
    up = world.sharing.air.transmitters[2 * device + UP]
    down = world.sharing.air.transmitters[2 * device + DOWN]
    return up.watts * (time_s - up.since_s) + down.watts * (time_s - down.since_s)


@optional("sharing")
def most_radio_w(world: World, device: int) -> float:
    physics = world.sharing.air.physics
    return physics.device_send_w + physics.device_receive_w if uses_radio(world, device) else 0.0


@optional("sharing")
def busy_w(world: World, device: int, time_s: float) -> float:
    """On top of idle power."""
    machine, watts = signed(world.settings.first_device + device), 0.0
    for lane in range(2 * device, 2 * device + 2 * shares_radio(world)):
        watts += world.sharing.air.transmitters[lane].watts
    if shares_cores(world, machine):
        return watts + world.sharing.cpus[machine].watts * pace(world.sharing.places[machine])
    for core in cores_of(world, world.machines[machine]):
        watts += world.sharing.core_w[core] * (world.core_free_s[core] > time_s)
    return watts


@inline
def _summable(energy_j: float) -> float:
    """Rounded to a binary nanojoule, so that sums are exact, and the same in whatever order they are made."""
    return energy_j + _ROUNDER - _ROUNDER


@inline
def _index_of(world: World, device: int) -> int:
    return signed(world.settings.first_device + device)


@inline
def _machine_of(world: World, device: int) -> Record:
    return world.machines[world.settings.first_device + device]


@inline
def _level_j(world: World, device: int, time_s: float) -> float:
    return charge_j(world, device, time_s) + undrawn_j(world, device, time_s)


@inline
def _draw_last(world: World, device: int, wanted_j: float, now_s: float) -> float:
    level_j = _level_unless_dead_j(world, device, now_s)
    if 0 < level_j <= wanted_j:
        stop_machine(world, _index_of(world, device), now_s)
    return min(wanted_j, level_j)


@subroutine
def _level_unless_dead_j(world: World, device: int, now_s: float) -> float:
    """The level, or 0 for a device that has died by now, which is stopped as of that moment."""
    machine = _machine_of(world, device)
    if not machine.is_up:
        return 0.0
    level_j = _level_j(world, device, now_s)
    if level_j <= 0:
        world.devices[device].early_s = 0.0  # that download is past, and would put a step in the line
        # With sharing, an alarm would have rung at any earlier death.
        empty_s = now_s if has_sharing(world) else min(empty_at_s(world, device, 0.0), now_s)
        stop_machine(world, _index_of(world, device), empty_s)
    return max(level_j, 0.0)
