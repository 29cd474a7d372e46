"""The future, in order. A subject is a task, `~machine` for one with a queue, or `~place` for an alarm.

Most events are milliseconds away. Those go on a timing wheel, one to a notch, at a fixed cost. An event
that is too far off, or whose notch is taken, goes into a binary heap. The wheel is empty at the horizon.
At one moment, machines come first, and then tasks in order of creation, whenever they were scheduled.
"""

import numpy as np

from eisim_env.edge.heap import is_before, pop, push
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, inline, loose_row, trailing_zeros

_AFTER_MACHINES = 1 << 31
_NOTCHES_PER_EVENT = 12
_TURN_S = 0.25  # a larger wheel would take more events, but fall out of the processor's cache


@inline
def open_slot(world: World, start_s: float, end_s: float) -> None:
    cursor, slot_s, notches = world.cursor[0], end_s - start_s, len(world.wheel)
    # With many notches for each event of the last slot, few events find theirs taken.
    cursor.notches_per_s = _NOTCHES_PER_EVENT * max(cursor.scheduled - cursor.scheduled_before, 1) / slot_s
    cursor.notch_mask = 63
    while cursor.notch_mask < min(cursor.notches_per_s * _TURN_S, notches - 1):
        cursor.notch_mask += cursor.notch_mask + 1
    cursor.slot_start_s, cursor.slot_end_s, cursor.scheduled_before = start_s, end_s, cursor.scheduled
    cursor.next_arrival = 0


@inline
def next_time(world: World) -> float:
    return min(world.cursor[0].wheel_s, world.heap[0].time_s)


@inline
def schedule_task(world: World, task: Record, index: int, time_s: float) -> None:
    _schedule(world, time_s, index, _AFTER_MACHINES | task.number)


@inline
def schedule_machine(world: World, time_s: float, machine: int) -> None:
    _schedule(world, time_s, ~machine, machine)


@inline
def _schedule(world: World, time_s: float, subject: int, rank: int) -> None:
    event = loose_row(world.heap)
    event.time_s, event.subject, event.rank = time_s, subject, rank
    world.cursor[0].scheduled += 1
    file_event(world, event)


@inline
def file_event(world: World, event: Record) -> None:
    cursor, time_s = world.cursor[0], event.time_s
    is_near = (time_s - cursor.clock_s) * cursor.notches_per_s < cursor.notch_mask - 1
    if world.shortcuts.timing_wheel & is_near & (time_s <= cursor.horizon_s):
        notch = np.uint64(int((time_s - cursor.slot_start_s) * cursor.notches_per_s) & cursor.notch_mask)
        word, bit = notch >> np.uint64(6), np.uint64(1) << (notch & np.uint64(63))
        if not world.notches_taken[word] & bit:
            world.notches_taken[word] |= bit
            world.wheel[notch] = event
            cursor.wheel_events += 1
            cursor.first_notch = notch if time_s < cursor.wheel_s else cursor.first_notch
            cursor.wheel_s = min(time_s, cursor.wheel_s)
            return
    push(world.heap, cursor, event)


@inline
def take_next(world: World) -> int:
    """Remove the earliest event and return its subject."""
    cursor = world.cursor[0]
    notch = cursor.first_notch
    if world.heap[0].time_s <= cursor.wheel_s and (
        cursor.wheel_events == 0 or is_before(world.heap[0], world.wheel[notch])
    ):
        return pop(world.heap, cursor)
    word, place = notch >> np.uint64(6), notch & np.uint64(63)
    world.notches_taken[word] ^= np.uint64(1) << place
    cursor.wheel_events -= 1
    cursor.wheel_s = np.inf
    if cursor.wheel_events:
        later = world.notches_taken[word] >> place << place
        while not later:
            word = (word + np.uint64(1)) & np.uint64(cursor.notch_mask >> 6)
            later = world.notches_taken[word]
        cursor.first_notch = (word << np.uint64(6)) + trailing_zeros(later)
        cursor.wheel_s = world.wheel[cursor.first_notch].time_s
    return world.wheel[notch].subject
