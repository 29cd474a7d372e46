"""How the benchmarks measure: rivals take turns, and what needs a clean slate gets a process of its own."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")
Work = Callable[[], float]
"""Does a round of work, and returns how many units of it that was."""


def seconds_per_unit(
    rounds: int, *rivals: Work, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The median round of each rival, after one to warm up. Taking turns gives all the same conditions."""
    times = np.zeros((rounds + 1, len(rivals)))
    for turn in times:
        for index, work in enumerate(rivals):
            start = clock()
            units = work()
            turn[index] = (clock() - start) / units
    return list(np.median(times[1:], axis=0).tolist())


def repeated(call: Callable[[], object], times: int) -> Work:
    def work() -> float:
        for _ in range(times):
            call()
        return times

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
