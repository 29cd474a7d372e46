"""The horizon: the slot's end, an outage, or a tick of the radio. Until then, offers and routes hold."""

import numpy as np

from eisim_env.edge.accounts import book_end
from eisim_env.edge.energy import is_alive
from eisim_env.edge.events import file_event
from eisim_env.edge.heap import push
from eisim_env.edge.lifecycle import finish_locally
from eisim_env.edge.offers import find_ideal_offer
from eisim_env.edge.prefetching import ahead_in_heap
from eisim_env.edge.records import ENDED, FREE, LOCAL, RUNNING, UPLOADING
from eisim_env.edge.sharing.alarms import counts, follow_horizon
from eisim_env.edge.sharing.switches import has_sharing
from eisim_env.edge.tasks import free_task
from eisim_env.edge.world import World
from eisim_env.jit.compiled import clear, inline, loose_row, subroutine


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
    follow_horizon(world, start_s)


@inline
def cut_horizon(world: World, now_s: float) -> None:
    """During a pause, for a change that was not foreseen. No shortcut goes ahead of a pause."""
    cursor = world.cursor[0]
    for notch in range(cursor.notch_mask + 1):
        if world.notches_taken[notch >> 6] >> np.uint64(notch & 63) & np.uint64(1):
            push(world.heap, cursor, world.wheel[notch])
    clear(world.notches_taken)
    cursor.wheel_events, cursor.wheel_s, cursor.horizon_s = 0, np.inf, now_s


@inline
def notice_deaths(world: World) -> bool:
    """As the slot ends. Returns whether a device has died whose tasks have not been told."""
    for device in range(len(world.devices) if world.cursor[0].has_weak_devices else 0):
        is_alive(world, device, world.cursor[0].slot_end_s)
    return world.cursor[0].has_stopped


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
        book_end(world, task, index)
        free_task(world.tasks, world.cursor[0], index)
    return task.stage == FREE
