"""Ending a task before its time: it is late or gives up, or its machine has stopped."""

import numpy as np

from eisim_env.edge.events.pool import end_task
from eisim_env.edge.events.processor_sharing import leave, set_alarm
from eisim_env.edge.events.waiting import await_next_step, leave_lane
from eisim_env.edge.physics.accounts import give_back
from eisim_env.edge.physics.cores import stop_machine
from eisim_env.edge.physics.energy import abandon_upload, empty_at_s, is_alive
from eisim_env.edge.sharing.cpus import leave_cores
from eisim_env.edge.sharing.links import access_place
from eisim_env.edge.sharing.radio import empty_lane, leave_radio
from eisim_env.edge.state.records import (
    COLD,
    DEVICE_DEAD,
    GAVE_UP,
    NEW,
    NONE,
    PEER,
    RUNNING,
    SERVER_DOWN,
    UPLOADING,
    WAITING,
)
from eisim_env.edge.state.sharing import UP
from eisim_env.edge.state.switches import (
    dropped_at_s,
    is_slotted,
    shares_cores,
    shares_links,
    shares_radio,
    slack_s,
)
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks.compute import has_stopped, leave_queue
from eisim_env.edge.tasks.transfers import upload_j
from eisim_env.jit.compiled import Record, inline, optional, rarely, signed, subroutine


@optional("sharing")
def drop_if_late(world: World, task: Record, index: int, now_s: float) -> None:
    """For a task whose event has come at its deadline, before its next step."""
    if is_slotted(world) and now_s > dropped_at_s(world, task) + slack_s(world):  # it has wasted a slot
        task.due_s = dropped_at_s(world, task)
        end_task(task, GAVE_UP)
    elif rarely(now_s >= dropped_at_s(world, task)) and now_s < task.due_s:
        is_stranded = task.stage == RUNNING and has_stopped(world, task, now_s)
        if not (is_stranded or (task.stage == UPLOADING and not is_alive(world, task.device, now_s))):
            evict(world, signed(index), signed(GAVE_UP), now_s)


@subroutine
def evict(world: World, index: int, outcome: int, now_s: float) -> None:
    task, member = world.tasks[index], world.sharing.members[index]
    if task.tier == PEER and outcome == DEVICE_DEAD:  # that is the peer, and not the task's own device
        outcome = signed(SERVER_DOWN)
    if task.stage == NEW or task.stage == COLD:
        if member.lane != NONE:
            leave_lane(world, index)
    elif task.stage == WAITING or task.stage == RUNNING:
        _leave_machine(world, task, index, now_s)
    elif member.lane != NONE:
        leave_radio(world, index, now_s)
    else:
        access = world.hardware[world.devices[task.device].hardware]
        left_s = task.due_s - access.latency_s - now_s if member.place == NONE else leave(world, index, now_s)
        if task.stage == UPLOADING and outcome != DEVICE_DEAD and upload_j(world, task) > 0:
            sent = min(max(1 - left_s / (task.input_bits * access.s_per_bit), 0.0), 1.0)
            drawn_j = abandon_upload(world, signed(task.device), upload_j(world, task), sent, now_s)
            task.energy_j += drawn_j
            world.tally[0].access_j += drawn_j
    task.due_s = now_s
    end_task(task, outcome)


@optional("sharing")
def watch_battery(world: World, device: int, now_s: float) -> None:
    """After each step of its tasks. Others gain when a device dies, so that cannot wait to be noticed."""
    if world.cursor[0].has_weak_devices and not world.devices[device].outlasts_slot:
        _watch(world, signed(device), now_s)


@inline
def check_battery(world: World, device: int, now_s: float) -> None:
    """When its alarm rings."""
    machine = signed(world.settings.first_device + device)
    if world.machines[machine].is_up and world.sharing.places[_battery_place(world, device)].due_s <= now_s:
        stop_machine(world, machine, now_s)
    _watch(world, device, now_s)


@optional("sharing")
def clear_server(world: World, server: int, now_s: float) -> None:
    """One that is down."""
    _clear(world, server, signed(SERVER_DOWN), now_s)


@inline
def _leave_machine(world: World, task: Record, index: int, now_s: float) -> None:
    if shares_cores(world, task.machine):
        leave_cores(world, index, now_s)
        return
    if task.stage == WAITING:
        leave_queue(world, task, index, now_s)
    else:
        world.core_free_s[world.sharing.members[index].target] = now_s
        give_back(world, task, task.due_s - now_s)
    if world.machines[task.machine].waiting:
        set_alarm(world, signed(task.machine), now_s)


@inline
def _battery_place(world: World, device: int) -> int:
    return world.sharing.disciplines.first_battery + device


@subroutine
def _watch(world: World, device: int, now_s: float) -> None:
    machine, place = world.settings.first_device + device, _battery_place(world, device)
    if world.machines[machine].is_up:
        world.sharing.places[place].due_s = empty_s = empty_at_s(world, device, now_s)
        if empty_s <= world.cursor[0].slot_end_s:
            set_alarm(world, place, empty_s)
        return
    world.devices[device].committed_j = np.inf  # rounding must not leave it a charge
    _clear(world, signed(machine), signed(DEVICE_DEAD), now_s)
    if shares_links(world):
        _clear(world, signed(access_place(world, device, UP)), signed(DEVICE_DEAD), now_s)
    for lane in range(2 * device, 2 * device + 2 * shares_radio(world)):
        empty_lane(world, lane, signed(DEVICE_DEAD), now_s)


@subroutine
def _clear(world: World, place: int, outcome: int, now_s: float) -> None:
    """Those who wait behind a user go before it, or they would start in its place."""
    while world.sharing.places[place].front != NONE:
        index = signed(world.sharing.places[place].front)
        lane = world.sharing.members[index].lane
        if lane != NONE and world.sharing.lanes[lane].front != NONE:
            index = signed(world.sharing.lanes[lane].front)
        evict(world, index, outcome, now_s)
        await_next_step(world, world.tasks[index], index)
