"""Loading a small market into the processor's cache, where the rest of its batch has pushed it out.

Asked for at once, its rows arrive side by side. The step would wait for one after another.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import CACHE_LINE, inline, prefetch_line
from eisim_env.structs import Struct

Spans = NDArray[np.int64]
"""A row for each stretch of memory: where it starts and where it ends."""
NO_SPANS = np.zeros((0, 2), np.int64)
WORTH_WARMING = range(16, 200)
"""Devices. Fewer stay in the cache, and more hide the wait behind their own work."""
# The bytes that a slot is likely to need, where they are not an array's first 8 kB.
_USUAL = (0, 8192)
_NEEDED = {
    "latency_counts": (14 * 512, 22 * 512),
    "wheel": (0, 1024),
    "logs": (0, 3072),
    "heap": (0, 1024),
    **dict.fromkeys(("log", "census", "blank_stages", "scratch", "first_out", "links", "crowds"), (0, 0)),
}


def needed_spans(struct: Struct) -> Spans:
    return np.array([*set(_spans(struct))], np.int64)


def _spans(struct: Struct) -> Iterator[tuple[int, int]]:
    for name, (address, size) in struct.spans.items():
        first, last = _NEEDED.get(name, _USUAL)
        if min(size, last) > first:
            yield (address + first) // CACHE_LINE * CACHE_LINE, address + min(size, last)
    for name, value in struct.fields().items():
        if isinstance(value, Struct) and name not in _NEEDED:
            yield from _spans(value)


@inline
def warm(spans: Spans) -> None:
    for index in range(len(spans)):
        address, end = spans[index, 0], spans[index, 1]
        while address < end:
            prefetch_line(address)
            address += CACHE_LINE
