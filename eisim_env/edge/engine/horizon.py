"""The horizon: the slot's end, an outage, or a tick of the radio. Until then, offers and routes hold.

So some tasks can end without an event. Those on a device's shared cores *settle* when it is next looked at.
"""

import numpy as np

from eisim_env.edge.engine import hooks
from eisim_env.edge.engine.alarms import counts
from eisim_env.edge.engine.prefetching import ahead_in_heap
from eisim_env.edge.events.pool import free_task
from eisim_env.edge.events.processor_sharing import set_alarm
from eisim_env.edge.events.queue import file_event, push
from eisim_env.edge.physics.accounts import book_end
from eisim_env.edge.physics.energy import is_alive
from eisim_env.edge.physics.offers import find_ideal_offer
from eisim_env.edge.sharing.cpus import leave_cores
from eisim_env.edge.sharing.radio import retune
from eisim_env.edge.state.records import ENDED, FREE, LOCAL, NONE, RUNNING, UPLOADING
from eisim_env.edge.state.switches import has_sharing, shares_radio
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks.eviction import watch_battery
from eisim_env.edge.tasks.lifecycle import finish_locally
from eisim_env.edge.tasks.shortcuts import may_settle_late
from eisim_env.jit.compiled import Record, clear, inline, loose_row, optional, signed, subroutine


@subroutine
def move_horizon(world: World, start_s: float, horizon_s: float) -> None:
    """Go through the heap, in place: what lay beyond the last horizon can now end, or move to the wheel."""
    cursor, heap = world.cursor[0], world.heap
    cursor.clock_s, cursor.horizon_s = start_s, horizon_s
    find_ideal_offer(world.servers, cursor.ideal_offer)
    count, cursor.heap_events = cursor.heap_events, 0
    for place in range(count):
        ahead_in_heap(world, place, count)
        event = loose_row(heap)
        event.time_s, event.subject, event.rank = heap[place].time_s, heap[place].subject, heap[place].rank
        heap[place].time_s = np.inf
        if has_sharing(world) and event.subject < 0:
            if not counts(world, event):
                continue
        elif cursor.has_stopped and _is_stranded(world, event.subject):
            event.time_s = start_s
        if event.subject < 0 or not _ends_ahead(world, event.subject, start_s):
            file_event(world, event)
    cursor.has_stopped = False
    for server in range(len(world.servers)):
        if not world.machines[server].is_up:
            hooks.server_is_down(world, server, start_s)
    _follow_horizon(world, start_s)


@inline
def cut_horizon(world: World, now_s: float) -> None:
    """During a pause, for a change that was not foreseen. No shortcut goes ahead of a pause."""
    cursor = world.cursor[0]
    for bucket in range(cursor.bucket_mask + 1):
        if world.buckets_taken[bucket >> 6] >> np.uint64(bucket & 63) & np.uint64(1):
            push(world.heap, cursor, world.wheel[bucket])
    clear(world.buckets_taken)
    cursor.wheel_events, cursor.wheel_s, cursor.horizon_s = 0, np.inf, now_s


@inline
def notice_deaths(world: World) -> bool:
    """As the slot ends. Returns whether a device has died whose tasks have not been told."""
    for device in range(len(world.devices) if world.cursor[0].has_weak_devices else 0):
        is_alive(world, device, world.cursor[0].slot_end_s)
    return world.cursor[0].has_stopped


@inline
def retire_task(world: World, task: Record, index: int) -> None:
    """Every task that has ended passes through here. `index` is its row in the pool, or NONE."""
    hooks.task_ends(world, task)
    book_end(world, task, index)
    if index != NONE:
        free_task(world.tasks, world.cursor[0], index)


@optional("sharing")
def choose_silent_devices(world: World) -> None:
    """As a slot opens."""
    for device in range(_devices_that_share(world)):
        place = signed(world.settings.first_device) + device
        cores = world.sharing.places[place]
        cores.is_silent = may_settle_late(world, device)
        if not cores.is_silent:
            set_alarm(world, place, cores.due_s)


@optional("sharing")
def settle(world: World, device: int, now_s: float) -> None:
    cores = world.sharing.places[world.settings.first_device + device]
    while cores.is_silent and cores.due_s <= now_s:
        index, done_s = signed(cores.front), cores.due_s
        leave_cores(world, index, done_s)
        finish_locally(world, world.tasks[index], done_s)
        retire_task(world, world.tasks[index], index)


@optional("sharing")
def settle_all(world: World, now_s: float) -> None:
    for device in range(_devices_that_share(world)):
        settle(world, device, now_s)


@inline
def _is_stranded(world: World, subject: int) -> bool:
    """Whether an event waits for a machine that has stopped."""
    if subject < 0:
        return not world.machines[~subject].is_up
    task = world.tasks[subject]
    if task.stage == UPLOADING:
        return not world.machines[world.settings.first_device + task.device].is_up
    return task.stage == RUNNING and not world.machines[task.machine].is_up


@inline
def _ends_ahead(world: World, index: int, now_s: float) -> bool:
    task = world.tasks[index]
    if task.tier != LOCAL or task.stage != RUNNING or task.operator >= 0:
        return False
    finish_locally(world, task, now_s)
    if task.stage == ENDED:
        retire_task(world, task, index)
    return task.stage == FREE


@inline
def _devices_that_share(world: World) -> int:
    return len(world.devices) if world.sharing.disciplines.shares_devices else 0


@optional("sharing")
def _follow_horizon(world: World, now_s: float) -> None:
    if shares_radio(world):
        retune(world, now_s)
    for device in range(len(world.devices) if world.cursor[0].has_weak_devices else 0):
        watch_battery(world, device, now_s)
