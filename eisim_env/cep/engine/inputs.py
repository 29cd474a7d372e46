"""Arrivals and CPU speeds, worked out a block of ticks ahead."""

import zlib
from typing import NamedTuple

import numpy as np

from eisim_env.cep.case import Case
from eisim_env.cep.engine.state import Inputs
from eisim_env.cep.strategies import GeneratorStrategy
from eisim_env.cep.vertices import Producer
from eisim_env.errors import InputError
from eisim_env.jit.routines import Floats

_BLOCK_ITERATIONS = 256


class _Source(NamedTuple):
    producer: str
    generator: GeneratorStrategy
    start: float
    rng: np.random.Generator


class Feed:
    """Blocks start at fixed ticks, so a run does not depend on the steps in which it is taken."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._block_ticks = max(_BLOCK_ITERATIONS // case.iterations, 1)
        self._sources: list[_Source] = []
        self._exact_columns: dict[tuple[GeneratorStrategy, float], int] = {}
        self._block = Inputs(-1, np.empty((0, 0)), np.empty((0, 0)))

    def add(self, producer: Producer, custom: GeneratorStrategy | None, start: float) -> int:
        """The producer's column of arrivals. Equal generators with no chance in them share one."""
        column = len(self._sources)
        if custom is None and not producer.generator.is_random:
            column = self._exact_columns.setdefault((producer.generator, start), column)
        if column == len(self._sources):
            # Seeded by id, so that other queries do not change what a producer draws.
            rng = np.random.default_rng([self._case.seed, zlib.crc32(producer.id.encode())])
            self._sources.append(_Source(producer.id, custom or producer.generator, start, rng))
        return column

    def block_at(self, tick: int) -> Inputs:
        first = tick - tick % self._block_ticks
        if first == self._block.first_tick and self._block.arrivals.shape[1] == len(self._sources):
            return self._block
        ticks = np.arange(first, min(first + self._block_ticks, self._case.ticks))
        times = self._iteration_starts(ticks)
        drawn = list(self._block.arrivals.T) if first == self._block.first_tick else []
        drawn += [_draw(source, times) for source in self._sources[len(drawn) :]]
        self._block = Inputs(first, np.ascontiguousarray(np.column_stack(drawn)), self._speeds(ticks))
        return self._block

    def _iteration_starts(self, ticks: np.ndarray) -> Floats:
        """With that of the iteration before: generation looks backwards."""
        case = self._case
        starts = np.arange(ticks[0] - 1, ticks[-1] + 1)[:, None] * case.tick
        lengths = np.minimum(case.tick, case.duration - starts) / case.iterations
        return (starts + lengths * np.arange(case.iterations)).ravel()[case.iterations - 1 :]

    def _speeds(self, ticks: np.ndarray) -> Floats:
        vms, starts_s = self._case.vms, ticks * self._case.tick
        free = np.ones((len(ticks), len(vms)))
        for position, vm in enumerate(vms):
            if vm.background:
                free[:, position] = vm.free_share(starts_s)
        return free * [vm.mips * 1e6 for vm in vms]


def _draw(source: _Source, times: Floats) -> Floats:
    counts = np.zeros(len(times) - 1)
    first = max(int(np.searchsorted(times, source.start, side="right")) - 1, 0)
    if first < len(counts):
        drawn = np.asarray(source.generator(np.maximum(times[first:] - source.start, 0.0), source.rng), float)
        if drawn.shape != counts[first:].shape or not (np.isfinite(drawn) & (drawn >= 0)).all():
            raise InputError(
                f"vertex '{source.producer}': given n times, its generator must return n - 1 counts, "
                "each finite and not negative"
            )
        counts[first:] = drawn
    return counts
