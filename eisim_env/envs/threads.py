"""Stepping copies of an environment side by side. The kernels release the GIL, so threads suffice."""

import copy
import functools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from eisim_env.envs.protocol import Game
from eisim_env.errors import InputError
from eisim_env.validation import quote, whole_number

Result = TypeVar("Result")

# Below this a step is mostly Python, and threads only queue for the GIL.
_FEWEST_DEVICES_FOR_THREADS = 500


class Threads:
    """Runs a job for each copy. `count` includes the calling thread."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ThreadPoolExecutor | None = None
        self._process = os.getpid()

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self.count,)

    def map(self, job: Callable[[int], Result], copies: int) -> list[Result]:
        """`[job(0), job(1), ...]`. No job is still running when this returns or raises."""
        if self.count == 1:
            return [job(index) for index in range(copies)]
        results: list[Any] = [None] * copies
        waiting = iter(range(copies))

        def work() -> None:
            for index in waiting:
                results[index] = job(index)

        if self._pool is None or self._process != os.getpid():  # a fork inherits no threads
            self._pool, self._process = ThreadPoolExecutor(self.count - 1, "eisim"), os.getpid()
        others = [self._pool.submit(work) for _ in range(self.count - 1)]
        try:
            work()
        finally:
            wait(others)
        for other in others:
            other.result()
        return results

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False)
            self._pool = None


def threads_for(scenario: Any, copies: int, threads: int | None) -> Threads:
    """As many as asked for; by default one per core, if the scenario is large enough to gain from it."""
    if threads is None:
        threads = min(usable_cores(), getattr(scenario, "device_count", 0) // _FEWEST_DEVICES_FOR_THREADS + 1)
    return Threads(min(whole_number(threads, "threads"), copies))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def for_one_copy(options: Mapping[str, Any]) -> dict[str, Any]:
    """A policy among the options that follows one game, or remembers an episode, cannot serve two copies."""
    return {
        name: copy.deepcopy(value)
        if hasattr(value, "act") and (hasattr(value, "attach") or hasattr(value, "reset"))
        else value
        for name, value in options.items()
    }


def checked_by_copy(actions: ArrayLike, games: Sequence[Game]) -> np.ndarray:
    """A row per copy. All are checked before any copy moves, so that the copies stay in step."""
    first, given = games[0], np.asarray(actions)
    shape = (len(games), len(first.agents), *(first.action_space.shape or ()))
    if given.size != math.prod(shape):
        raise InputError(
            f"actions: expected {math.prod(shape)} numbers for {len(games)} copies; got {quote(actions)}"
        )
    first.checked_actions(given.reshape(-1, *shape[2:]), _names(tuple(first.agents), len(games)))
    return given.reshape(shape)


@functools.lru_cache(maxsize=8)
def _names(agents: tuple[str, ...], copies: int) -> list[str]:
    return [f"{agent} in copy {index}" for index in range(copies) for agent in agents]
