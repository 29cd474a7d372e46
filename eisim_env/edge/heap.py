"""A binary heap of `EVENT` rows, whose length is a cursor's `heap_events`."""

import numpy as np

from eisim_env.jit.compiled import Record, Records, inline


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
def _rise(heap: Records, gap: np.uint64, event: Record) -> None:
    one = np.uint64(1)
    while gap >= one and is_before(event, heap[(gap - one) >> one]):
        heap[gap] = heap[(gap - one) >> one]
        gap = (gap - one) >> one
    heap[gap] = event
