"""The future, as a binary heap. A subject is a task, or `~machine` for a machine with a queue."""

import numpy as np

from eisim_env.compiled import Record, Records, inline


@inline
def next_time(events: Records, cursor: Record) -> float:
    return events[0].time_s if cursor.events > 0 else np.inf


@inline
def schedule(events: Records, cursor: Record, time_s: float, subject: int) -> None:
    cursor.events += 1
    _rise(events, np.uint64(cursor.events - 1), time_s, subject)


@inline
def take_next(events: Records, cursor: Record) -> int:
    """Remove the earliest event and return its subject."""
    subject = events[0].subject
    cursor.events -= 1
    last = np.uint64(cursor.events)
    # Floyd's way: the gap sinks to a leaf, which needs no branch that the processor could guess wrong.
    one, gap, child = np.uint64(1), np.uint64(0), np.uint64(1)
    while child < last:
        child += np.uint64(events[child + one].time_s < events[child].time_s)
        _put(events, gap, events[child].time_s, events[child].subject)
        gap, child = child, child + child + one
    _rise(events, gap, events[last].time_s, events[last].subject)
    return subject


@inline
def _rise(events: Records, gap: np.uint64, time_s: float, subject: int) -> None:
    one = np.uint64(1)
    while gap >= one:
        parent = (gap - one) >> one
        if events[parent].time_s <= time_s:
            break
        _put(events, gap, events[parent].time_s, events[parent].subject)
        gap = parent
    _put(events, gap, time_s, subject)


@inline
def _put(events: Records, place: np.uint64, time_s: float, subject: int) -> None:
    events[place].time_s = time_s
    events[place].subject = subject
