"""What NumPy would do for a kernel, were it not for the arrays that it allocates."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Records, inline, subroutine

Floats = NDArray[np.float64]
SUM_DEPTH = 32
_LEAF, _LANES = 128, 8


@subroutine
def sort_together(keys: Floats, items: NDArray[np.int64]) -> None:
    """By key, and then by item. Shell's method."""
    gap = len(keys)
    while gap > 1:
        gap = 1 if gap < 12 else gap * 5 // 11
        for index in range(gap, len(keys)):
            key, item, place = keys[index], items[index], index
            while place >= gap and (key, item) < (keys[place - gap], items[place - gap]):
                keys[place], items[place] = keys[place - gap], items[place - gap]
                place -= gap
            keys[place], items[place] = key, item


@inline
def merge_run(rows: Records, count: int, run: Records) -> int:
    """Merge `run` into the first `count` rows by `time_s`, after them on a tie. Returns the new count."""
    kept, left = count, len(run)
    while left > 0:
        if kept > 0 and rows[kept - 1].time_s > run[left - 1].time_s:
            kept -= 1
            rows[kept + left] = rows[kept]
        else:
            left -= 1
            rows[kept + left] = run[left]
    return count + len(run)


@subroutine
def interpolate(x: float, xs: Floats, ys: Floats) -> float:
    """Between two of at least two points."""
    low = piece_of(x, xs)
    return (ys[low + 1] - ys[low]) / (xs[low + 1] - xs[low]) * (x - xs[low]) + ys[low]


@inline
def piece_of(x: float, xs: Floats) -> int:
    low, high = 0, len(xs) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if xs[middle] <= x else (low, middle)
    return low


@subroutine
def pairwise_sum(values: Floats, partial: Floats) -> float:
    """To the last bit what `values.sum()` gives. `partial` is scratch space of `SUM_DEPTH` entries."""
    start = depth = 0
    while True:
        low, high, completed = 0, len(values), 0
        while high - low > _LEAF:
            middle = low + (high - low) // (2 * _LANES) * _LANES
            low, high, completed = (low, middle, 0) if start < middle else (middle, high, completed + 1)
        total = _leaf_sum(values, low, high)
        for _ in range(completed):
            depth -= 1
            total += partial[depth]
        if high == len(values):
            return total
        partial[depth], depth, start = total, depth + 1, high


@inline
def _leaf_sum(values: Floats, low: int, high: int) -> float:
    rest = high - (high - low) % _LANES
    total = _four_lanes(values, low, rest) + _four_lanes(values, low + 4, rest)
    for index in range(rest, high):
        total += values[index]
    return total


@inline
def _four_lanes(values: Floats, low: int, high: int) -> float:
    a = b = c = d = 0.0
    for index in range(low, high, _LANES):
        a, b, c, d = a + values[index], b + values[index + 1], c + values[index + 2], d + values[index + 3]
    return (a + b) + (c + d)
