"""The future, in order of time. A subject is a task, or `~machine` for a machine with a queue.

Most events are milliseconds away. Those go on a timing wheel, one to a notch, at a fixed cost. An event
that is too far off, or whose notch is taken, goes into a binary heap. The wheel is empty at the horizon.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from eisim_env.compiled import Record, Records, inline
from eisim_env.edge.world import World


@inline
def next_time(world: World) -> float:
    return min(world.cursor[0].wheel_s, world.heap[0].time_s)


@inline
def schedule(world: World, time_s: float, subject: int, now_s: float) -> None:
    cursor = world.cursor[0]
    cursor.scheduled += 1
    if (time_s <= cursor.horizon_s) & ((time_s - now_s) * cursor.notches_per_s < len(world.wheel) - 2):
        notch = np.uint64(int((time_s - cursor.slot_start_s) * cursor.notches_per_s) & (len(world.wheel) - 1))
        word, bit = notch >> np.uint64(6), np.uint64(1) << (notch & np.uint64(63))
        if not world.notches_taken[word] & bit:
            world.notches_taken[word] |= bit
            _put(world.wheel, notch, time_s, subject)
            cursor.wheel_events += 1
            cursor.first_notch = notch if time_s < cursor.wheel_s else cursor.first_notch
            cursor.wheel_s = min(time_s, cursor.wheel_s)
            return
    _push(world.heap, cursor, time_s, subject)


@inline
def reschedule(world: World, now_s: float) -> None:
    """Schedule the heap's events afresh, in place: those before a new horizon move to the wheel."""
    cursor, heap = world.cursor[0], world.heap
    count, cursor.heap_events = cursor.heap_events, 0
    for place in range(count):
        time_s, subject = heap[place].time_s, heap[place].subject
        heap[place].time_s = np.inf
        schedule(world, time_s, subject, now_s)


@inline
def take_next(world: World) -> int:
    """Remove the earliest event and return its subject."""
    cursor = world.cursor[0]
    if world.heap[0].time_s < cursor.wheel_s:
        return _pop(world.heap, cursor)
    notch = cursor.first_notch
    word, place = notch >> np.uint64(6), notch & np.uint64(63)
    world.notches_taken[word] ^= np.uint64(1) << place
    cursor.wheel_events -= 1
    cursor.wheel_s = np.inf
    if cursor.wheel_events:
        later = world.notches_taken[word] >> place << place
        while not later:
            word = (word + np.uint64(1)) & np.uint64(len(world.notches_taken) - 1)
            later = world.notches_taken[word]
        cursor.first_notch = (word << np.uint64(6)) + trailing_zeros(later)
        cursor.wheel_s = world.wheel[cursor.first_notch].time_s
    return world.wheel[notch].subject


@inline
def _push(heap: Records, cursor: Record, time_s: float, subject: int) -> None:
    cursor.heap_events += 1
    _rise(heap, np.uint64(cursor.heap_events - 1), time_s, subject)


@inline
def _pop(heap: Records, cursor: Record) -> int:
    subject = heap[0].subject
    cursor.heap_events -= 1
    last = np.uint64(cursor.heap_events)
    # Floyd's way: the gap sinks to a leaf, which needs no branch that the processor could guess wrong.
    one, gap, child = np.uint64(1), np.uint64(0), np.uint64(1)
    while child < last:
        child += np.uint64(heap[child + one].time_s < heap[child].time_s)
        _put(heap, gap, heap[child].time_s, heap[child].subject)
        gap, child = child, child + child + one
    _rise(heap, gap, heap[last].time_s, heap[last].subject)
    heap[last].time_s = np.inf  # so that the top of an empty heap is never due
    return subject


@inline
def _rise(heap: Records, gap: np.uint64, time_s: float, subject: int) -> None:
    one = np.uint64(1)
    while gap >= one:
        parent = (gap - one) >> one
        if heap[parent].time_s <= time_s:
            break
        _put(heap, gap, heap[parent].time_s, heap[parent].subject)
        gap = parent
    _put(heap, gap, time_s, subject)


@inline
def _put(events: Records, place: np.uint64, time_s: float, subject: int) -> None:
    events[place].time_s = time_s
    events[place].subject = subject
