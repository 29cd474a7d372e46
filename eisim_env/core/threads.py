"""Stepping copies of an environment side by side. The kernels release the GIL, so threads suffice."""

import copy
import os
import queue
import threading
import weakref
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from eisim_env.errors import InputError

Result = TypeVar("Result")
_MOST_THREADS = 1024


class _Helper:
    """A thread that runs one job at a time. It ends when it is dropped."""

    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.results: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            threading.Thread(target=_serve, args=(self.jobs, self.results), name="eisim", daemon=True).start()
        except RuntimeError as error:
            raise InputError(f"threads: the system allows this process no more ({error})") from None
        weakref.finalize(self, self.jobs.put, None)


def _serve(jobs: "queue.SimpleQueue[Any]", results: "queue.SimpleQueue[Any]") -> None:
    while (order := jobs.get()) is not None:
        results.put(_attempt(*order))
        del order  # it holds the batch, which holds this thread's helper


def _attempt(job: Callable[[int], Any], thread: int) -> tuple[Any, BaseException | None]:
    try:
        return job(thread), None
    except BaseException as error:
        return None, error


class Threads:
    """`count` includes the calling thread."""

    def __init__(self, count: int) -> None:
        if count > (limit := max(_MOST_THREADS, usable_cores())):
            raise InputError(f"threads: {count:,} would be started; the limit is {limit:,}")
        self.count = count
        self._helpers: list[_Helper] = []
        self._process = os.getpid()

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self.count,)

    def each(self, job: Callable[[int], Result]) -> list[Result]:
        """`job(thread)` on every thread. No job is still running when this returns or raises."""
        if not self._helpers or self._process != os.getpid():  # a fork inherits no threads
            self._helpers, self._process = [_Helper() for _ in range(self.count - 1)], os.getpid()
        for thread, helper in enumerate(self._helpers, start=1):
            helper.jobs.put((job, thread))
        outcomes = [_attempt(job, 0)]
        while len(outcomes) <= len(self._helpers):
            try:
                outcomes.append(self._helpers[len(outcomes) - 1].results.get())
            except KeyboardInterrupt as interrupt:
                outcomes[0] = (None, interrupt)
        for _, error in outcomes:
            if error is not None:
                raise error
        return [result for result, _ in outcomes]

    def map(self, job: Callable[[int], Result], copies: int) -> list[Result]:
        """`[job(0), job(1), ...]`."""
        results: list[Any] = [None] * copies
        waiting = iter(range(copies))

        def work(thread: int) -> None:
            for index in waiting:
                results[index] = job(index)

        self.each(work)
        return results

    def close(self) -> None:
        self._helpers = []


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
