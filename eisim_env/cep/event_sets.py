"""Event sets: batches of events, and their arithmetic (the CEPSim paper's equations 3 to 6).

The functions change their first argument in place and accept any record that has `EVENT_SET_FIELDS`.
`total` is the number of source events behind a set; `eisim_env.cep.graph.lanes` turns it into throughput.
"""

import numpy as np

from eisim_env.jit.compiled import Record, inline, record

EVENT_SET_FIELDS = {"count": np.float64, "timestamp": np.float64, "latency": np.float64, "total": np.float64}
EVENT_SET = record(**EVENT_SET_FIELDS)

NEGLIGIBLE = 1e-4
"""Counts are real numbers; fewer events than this are rounding noise."""


@inline
def clear(events: Record) -> None:
    events.count = 0.0
    events.timestamp = 0.0
    events.latency = 0.0
    events.total = 0.0


@inline
def create(events: Record, count: float, now: float) -> None:
    """Make `events` a batch that has just entered the query."""
    events.count = count
    events.timestamp = now
    events.latency = 0.0
    events.total = count


@inline
def assign(events: Record, other: Record) -> None:
    events.count = other.count
    events.timestamp = other.timestamp
    events.latency = other.latency
    events.total = other.total


@inline
def merge_portion(events: Record, other: Record, share: float) -> None:
    """Add a share of `other`, which stays as it is."""
    added = other.count * share
    events.total += other.total * share
    if added <= 0.0:
        return
    if events.count > 0.0:
        weight = added / (events.count + added)
        events.timestamp += weight * (other.timestamp - events.timestamp)
        events.latency += weight * (other.latency - events.latency)
    else:
        events.timestamp = other.timestamp
        events.latency = other.latency
    events.count += added


@inline
def merge(events: Record, other: Record) -> None:
    """Sum (equation 3): counts and totals add; timestamps and latencies become means by count."""
    merge_portion(events, other, 1.0)


@inline
def portion(events: Record, share: float) -> None:
    """Keep a share of the events, with the same share of the source events behind them."""
    events.count *= share
    events.total *= share


@inline
def extract(events: Record, source: Record, count: float) -> None:
    """Extract (equation 4): move `count` events, or all if there are fewer, from `source` into `events`."""
    share = count / source.count if count < source.count else 1.0
    merge_portion(events, source, share)
    portion(source, 1.0 - share)


@inline
def select(events: Record, selectivity: float) -> None:
    """Select (equation 5). The total stays: an event that was filtered out has still been processed."""
    events.count *= selectivity


@inline
def age(events: Record, now: float) -> None:
    """Update (equation 6): the time since the set's timestamp becomes latency."""
    events.latency += now - events.timestamp
    events.timestamp = now
