"""The future, in order. A subject is a task, `~machine` for one with a queue, or `~place` for an alarm.

Most events are milliseconds away. Those go on a timing wheel, one to a bucket, at a fixed cost. An event
that is too far off, or whose bucket is taken, goes into a binary heap, whose length is a cursor's
`heap_events`. The wheel is empty at the horizon. At one moment, machines come first, and then tasks in order
of creation, whenever they were scheduled.
"""

import numpy as np

from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, Records, inline, loose_row, trailing_zeros

_AFTER_MACHINES = 1 << 31
_BUCKETS_PER_EVENT = 12
_TURN_S = 0.25  # a larger wheel would take more events, but fall out of the processor's cache


@inline
def open_slot(world: World, start_s: float, end_s: float) -> None:
    cursor, slot_s, buckets = world.cursor[0], end_s - start_s, len(world.wheel)
    # With many buckets for each event of the last slot, few events find theirs taken.
    cursor.buckets_per_s = _BUCKETS_PER_EVENT * max(cursor.scheduled - cursor.scheduled_before, 1) / slot_s
    cursor.bucket_mask = 63
    while cursor.bucket_mask < min(cursor.buckets_per_s * _TURN_S, buckets - 1):
        cursor.bucket_mask += cursor.bucket_mask + 1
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
def file_event(world: World, event: Record) -> None:
    cursor, time_s = world.cursor[0], event.time_s
    is_near = (time_s - cursor.clock_s) * cursor.buckets_per_s < cursor.bucket_mask - 1
    if world.shortcuts.timing_wheel & is_near & (time_s <= cursor.horizon_s):
        bucket = np.uint64(int((time_s - cursor.slot_start_s) * cursor.buckets_per_s) & cursor.bucket_mask)
        word, bit = bucket >> np.uint64(6), np.uint64(1) << (bucket & np.uint64(63))
        if not world.buckets_taken[word] & bit:
            world.buckets_taken[word] |= bit
            world.wheel[bucket] = event
            cursor.wheel_events += 1
            cursor.first_bucket = bucket if time_s < cursor.wheel_s else cursor.first_bucket
            cursor.wheel_s = min(time_s, cursor.wheel_s)
            return
    push(world.heap, cursor, event)


@inline
def take_next(world: World) -> int:
    """Remove the earliest event and return its subject."""
    cursor = world.cursor[0]
    bucket = cursor.first_bucket
    if world.heap[0].time_s <= cursor.wheel_s and (
        cursor.wheel_events == 0 or is_before(world.heap[0], world.wheel[bucket])
    ):
        return pop(world.heap, cursor)
    word, place = bucket >> np.uint64(6), bucket & np.uint64(63)
    world.buckets_taken[word] ^= np.uint64(1) << place
    cursor.wheel_events -= 1
    cursor.wheel_s = np.inf
    if cursor.wheel_events:
        later = world.buckets_taken[word] >> place << place
        while not later:
            word = (word + np.uint64(1)) & np.uint64(cursor.bucket_mask >> 6)
            later = world.buckets_taken[word]
        cursor.first_bucket = (word << np.uint64(6)) + trailing_zeros(later)
        cursor.wheel_s = world.wheel[cursor.first_bucket].time_s
    return world.wheel[bucket].subject


@inline
def push(heap: Records, cursor: Record, event: Record) -> None:
    cursor.heap_events += 1
    _rise(heap, np.uint64(cursor.heap_events - 1), event)


@inline
def is_before(event: Record, other: Record) -> bool:
    return (event.time_s < other.time_s) | ((event.time_s == other.time_s) & (event.rank < other.rank))


@inline
def pop(heap: Records, cursor: Record) -> int:
    """Remove the earliest event and return its subject."""
    subject = heap[0].subject
    cursor.heap_events -= 1
    last = np.uint64(cursor.heap_events)
    # Floyd's way: the gap sinks to a leaf, which needs no branch that the processor could guess wrong.
    one, gap, child = np.uint64(1), np.uint64(0), np.uint64(1)
    while child < last:
        child += np.uint64(is_before(heap[child + one], heap[child]))
        heap[gap] = heap[child]
        gap, child = child, child + child + one
    _rise(heap, gap, heap[last])
    heap[last].time_s = np.inf  # so that the top of an empty heap is never due
    return subject


@inline
def _schedule(world: World, time_s: float, subject: int, rank: int) -> None:
    event = loose_row(world.heap)
    event.time_s, event.subject, event.rank = time_s, subject, rank
    world.cursor[0].scheduled += 1
    file_event(world, event)


@inline
def _rise(heap: Records, gap: np.uint64, event: Record) -> None:
    one = np.uint64(1)
    while gap >= one and is_before(event, heap[(gap - one) >> one]):
        heap[gap] = heap[(gap - one) >> one]
        gap = (gap - one) >> one
    heap[gap] = event
