"""How the benchmarks measure: a case and its baseline take turns, and memory gets a fresh process."""

import functools
import multiprocessing
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import gymnasium
import numpy as np

Result = TypeVar("Result")
Work = Callable[[], float]
"""Does a round of work, and returns how many units of it that was."""


class Figure(NamedTuple):
    case: str
    value: float
    unit: str
    target: float | None
    details: Mapping[str, float] = {}
    higher_is_better: bool = False

    @property
    def is_met(self) -> bool:
        if self.target is None:
            return True
        return bool(self.value >= self.target if self.higher_is_better else self.value <= self.target)

    def with_details(self, **details: float) -> "Figure":
        return self._replace(details={**self.details, **details})


def slowdown(case: str, target: float | None, unit: str, work: Work, baseline: Work, rounds: int) -> Figure:
    """How many times as long a unit of `work` takes as one of `baseline`."""
    times = _median_times(work, baseline, rounds, time.process_time)
    return Figure(case, times["time_us"] / times["baseline_us"], unit, target, times)


def speedup(
    case: str, target: float, unit: str, work: Work, baseline: Work, rounds: int, wall_clock: bool = False
) -> Figure:
    """How many times as fast `work` is as `baseline`. The wall clock needs an idle core for each thread."""
    times = _median_times(work, baseline, rounds, time.perf_counter if wall_clock else time.process_time)
    return Figure(case, times["baseline_us"] / times["time_us"], unit, target, times, higher_is_better=True)


def in_pendulum_steps(case: str, target: float | None, work: Work, rounds: int) -> Figure:
    env = gymnasium.make("Pendulum-v1")
    env.reset(seed=0)
    pendulum = repeated(functools.partial(env.step, np.zeros(1, np.float32)), 2000)
    return slowdown(case, target, "Pendulum steps", work, pendulum, rounds)


def _median_times(work: Work, baseline: Work, rounds: int, clock: Callable[[], float]) -> dict[str, float]:
    """Of a unit, after a round to warm up. Taking turns gives both the same conditions."""
    times = np.zeros((rounds + 1, 2))
    for turn in times:
        for index, each in enumerate((work, baseline)):
            start = clock()
            units = each()
            turn[index] = (clock() - start) / units
    time_us, baseline_us = 1e6 * np.median(times[1:], axis=0)
    return {"time_us": time_us, "baseline_us": baseline_us}


def repeated(call: Callable[[], object], times: int, units_in_a_call: float = 1) -> Work:
    def work() -> float:
        for _ in range(times):
            call()
        return times * units_in_a_call

    return work


def in_fresh_process(function: Callable[..., Result], *arguments: Any) -> Result:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(function, *arguments).result()


def peak_mb() -> float:
    """The most memory that this process has held. On Linux, `getrusage` would count its parent's peak too."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    if sys.platform == "win32":
        raise OSError("peak memory is measured on Linux and macOS only")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
