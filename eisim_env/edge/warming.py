"""Loading a batch's next market into the processor's cache, a little with each task of the one before it.

The rest of the batch has pushed its rows out, and its step would wait for one after another.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.world import World
from eisim_env.jit.compiled import CACHE_LINE, inline, prefetch_line, unsigned
from eisim_env.jit.structs import Struct

Spans = NDArray[np.int64]
"""A row for each stretch of up to `_LINES` lines of memory: its first line and its last."""
_LINES = 8
WORTH_WARMING = range(16, 200)
"""Devices. Fewer stay in the cache, and more hide the wait behind their own work."""
# The bytes that a slot is likely to need, where they are not an array's first 8 kB.
_USUAL = (0, 8192)
_NEEDED = {
    "latency_counts": (14 * 512, 22 * 512),
    "wheel": (0, 1024),
    "logs": (0, 1536),
    "heap": (0, 512),
    "offers": (0, 2048),
    "tasks": (0, 4096),
    **dict.fromkeys(("log", "census", "blank_stages", "scratch", "first_out", "links", "crowds"), (0, 0)),
}


def needed_spans(struct: Struct) -> Spans:
    lines = np.unique(np.concatenate([np.arange(*span, CACHE_LINE) for span in _spans(struct)]))
    runs = np.split(lines, np.flatnonzero(np.diff(lines) > CACHE_LINE) + 1)
    return np.array(
        [(run[i], run[i : i + _LINES][-1]) for run in runs for i in range(0, len(run), _LINES)], np.int64
    )


def _spans(struct: Struct) -> Iterator[tuple[int, int]]:
    for name, (address, size) in struct.spans.items():
        first, last = _NEEDED.get(name, _USUAL)
        if min(size, last) > first:
            yield (address + first) // CACHE_LINE * CACHE_LINE, address + min(size, last)
    for name, value in struct.fields().items():
        if isinstance(value, Struct) and name not in _NEEDED:
            yield from _spans(value)


@inline
def warm_a_little(world: World) -> None:
    cursor, spans = world.cursor[0], world.next_market
    if cursor.warmed < len(spans):
        first, last = spans[unsigned(cursor.warmed), 0], spans[unsigned(cursor.warmed), 1]
        cursor.warmed += 1
        for line in range(_LINES):
            prefetch_line(min(first + line * CACHE_LINE, last))


@inline
def warm_the_rest(world: World) -> None:
    while world.cursor[0].warmed < len(world.next_market):
        warm_a_little(world)
    world.cursor[0].warmed = 0
