"""Generators whose state is a row, so that each market draws inside kernels and apart from the others.

A stream gives the same numbers as `generator(seed, *keys)`, which is NumPy's and is what users' parts get.
"""

import math

import numpy as np
from numba.np.random._constants import (
    fe_double,
    fi_double,
    ke_double,
    ki_double,
    we_double,
    wi_double,
    ziggurat_exp_r,
    ziggurat_nor_r,
)
from numpy.typing import NDArray

from eisim_env.jit.compiled import Record, inline, record, subroutine

Seed = NDArray[np.uint32]
STREAM = record(a="u8", b="u8", c="u8", count="u8", pool=("i8", 4), hasher="i8", spare="i8", has_spare="?")
# Separate streams: under one seed, every policy meets the same devices, paths, tasks and outages.
POPULATION, MOBILITY, WORKLOAD, OUTAGES, CHANNELS = range(5)
DEMAND, TASKS, QUERIES, SWITCHES, PERIODS, PRESENCE, JOBS, RANKINGS, REQUESTS = range(9)
"""Second keys, under `WORKLOAD`."""
NO_KEY = -1

_LOW = 0xFFFFFFFF
_POOL = 4


def seed_words(seed: int) -> Seed:
    return np.frombuffer(seed.to_bytes(4 * max(_POOL, -(-seed.bit_length() // 32)), "little"), "<u4")


def generator(seed: int, *keys: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=keys)))


@subroutine
def seed_stream(stream: Record, seed: Seed, key: int, second_key: int) -> None:
    """O'Neill's hashing of a seed sequence, and then the start of SFC64."""
    stream.hasher = 0x43B0D7E5
    for place in range(_POOL):
        stream.pool[place] = _hashed(stream, np.int64(seed[place]), 0x931E8875)
    for source in range(_POOL):
        for place in range(_POOL):
            if place != source:
                _stir(stream, place, stream.pool[source])
    for index in range(_POOL, len(seed) + 1 + (second_key != NO_KEY)):
        word = np.int64(seed[index] if index < len(seed) else key if index == len(seed) else second_key)
        for place in range(_POOL):
            _stir(stream, place, word)
    stream.hasher = 0x8B51F9DD
    stream.a, stream.b, stream.c = _state_word(stream, 0), _state_word(stream, 2), _state_word(stream, 0)
    stream.count, stream.has_spare = 1, False
    for _ in range(12):
        next_bits(stream)


@inline
def _hashed(stream: Record, word: np.int64, multiplier: int) -> np.int64:
    word ^= stream.hasher
    stream.hasher = stream.hasher * multiplier & _LOW
    word = word * stream.hasher & _LOW
    return word ^ word >> 16


@inline
def _stir(stream: Record, place: int, word: np.int64) -> None:
    mixed = 0xCA01F9DD * stream.pool[place] - 0x4973F715 * _hashed(stream, word, 0x931E8875) & _LOW
    stream.pool[place] = mixed ^ mixed >> 16


@inline
def _state_word(stream: Record, place: int) -> np.uint64:
    low = np.uint64(_hashed(stream, stream.pool[place], 0x58F38DED))
    return low | np.uint64(_hashed(stream, stream.pool[place + 1], 0x58F38DED)) << np.uint64(32)


@inline
def next_bits(stream: Record) -> np.uint64:
    """Doty-Humphrey's small fast chaotic generator."""
    b, c, count = np.uint64(stream.b), np.uint64(stream.c), np.uint64(stream.count)
    bits = np.uint64(stream.a) + b + count
    stream.a, stream.b, stream.count = b ^ b >> np.uint64(11), c * np.uint64(9), count + np.uint64(1)
    stream.c = (c << np.uint64(24) | c >> np.uint64(40)) + bits
    return bits


@inline
def uniform(stream: Record) -> float:
    """From 0 up to 1."""
    return float(np.int64(next_bits(stream) >> np.uint64(11))) * 2.0**-53


@inline
def _half_word(stream: Record) -> int:
    stream.has_spare = not stream.has_spare
    if not stream.has_spare:
        return stream.spare
    bits = next_bits(stream)
    stream.spare = np.int64(bits >> np.uint64(32))
    return int(np.int64(bits & np.uint64(_LOW)))


@subroutine
def index_below(stream: Record, count: int) -> int:
    """Lemire's method, for a count below 2**31."""
    while count > 1:
        product = _half_word(stream) * count
        if product & _LOW >= (_LOW + 1 - count) % count:
            return product >> 32
    return 0


@subroutine
def shuffle(stream: Record, items: NDArray[np.int64]) -> None:
    mask = _LOW
    for last in range(len(items) - 1, 0, -1):
        while mask >> 1 >= last:
            mask >>= 1
        other = last + 1
        while other > last:
            other = _half_word(stream) & mask
        items[last], items[other] = items[other], items[last]


@subroutine
def exponential(stream: Record) -> float:
    """With a mean of 1, by Marsaglia and Tsang's ziggurat."""
    while True:
        bits = next_bits(stream)
        layer, across = np.int64(bits >> np.uint64(3) & np.uint64(255)), bits >> np.uint64(11)
        value = float(np.int64(across)) * we_double[layer]
        if across < ke_double[layer]:
            return value
        height = uniform(stream)
        if layer == 0:
            return ziggurat_exp_r - math.log1p(-height)
        if (fe_double[layer - 1] - fe_double[layer]) * height + fe_double[layer] < math.exp(-value):
            return value


@inline
def normal(stream: Record) -> float:
    """Standard, by the same method."""
    while True:
        bits = next_bits(stream)
        layer, across = np.int64(bits & np.uint64(255)), bits >> np.uint64(9) & np.uint64(2**52 - 1)
        sign = 1.0 - float(np.int64(bits >> np.uint64(7) & np.uint64(2)))
        value = float(np.int64(across)) * wi_double[layer]
        if across < ki_double[layer]:
            return sign * value
        while layer == 0:
            beyond, height = -math.log1p(-uniform(stream)) / ziggurat_nor_r, -math.log1p(-uniform(stream))
            if 2 * height > beyond**2:
                return (ziggurat_nor_r + beyond) * (-1.0 if across >> np.uint64(8) & np.uint64(1) else 1.0)
        height = (fi_double[layer - 1] - fi_double[layer]) * uniform(stream) + fi_double[layer]
        if height < math.exp(-(value**2) / 2):
            return sign * value


@subroutine
def poisson(stream: Record, mean: float) -> float:
    if mean >= 10:
        return _large_poisson(stream, mean)
    count, product, least = 0.0, uniform(stream) if mean > 0 else 0.0, math.exp(-mean)
    while product > least:
        count, product = count + 1, product * uniform(stream)
    return count


@inline
def _large_poisson(stream: Record, mean: float) -> float:
    """Hörmann's transformed rejection with a squeeze (1993), in the paper's letters."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        count = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and not (edge < 0.013 and v > edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if np.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count
