"""Stepping copies of an environment side by side. The kernels release the GIL, so threads suffice."""

import os
import queue
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

from eisim_env.errors import InputError
from eisim_env.validation import whole_number

Result = TypeVar("Result")
_MOST_THREADS, _FEWEST_DEVICES = 1024, 500


class _Helper:
    """A thread that runs one job at a time. It ends when it is dropped."""

    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            threading.Thread(target=_serve, args=(self.jobs,), name="eisim", daemon=True).start()
        except RuntimeError as error:
            raise InputError(f"threads: the system allows this process no more ({error})") from None
        weakref.finalize(self, self.jobs.put, None)


def _serve(jobs: "queue.SimpleQueue[Any]") -> None:
    while (order := jobs.get()) is not None:
        job, thread, results = order
        try:
            results.put((job(thread), None))
        except BaseException as error:
            results.put((None, error))
        del order, job, results  # they hold the batch, which holds this thread's helper


class Threads:
    """`count` includes the calling thread."""

    def __init__(self, count: int) -> None:
        if count > (limit := max(_MOST_THREADS, usable_cores())):
            raise InputError(f"threads: {count:,} would be started; the limit is {limit:,}")
        self.count = count
        self._helpers: list[_Helper] = []
        self._process, self._may_be_busy = os.getpid(), False

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self.count,)

    def each(self, job: Callable[[int], Result]) -> list[Result]:
        """`job(thread)` on every thread; the results are in any order."""
        if self.count == 1:
            return [job(0)]
        if not self._helpers or self._process != os.getpid():  # a fork inherits no threads
            self._helpers, self._process = [_Helper() for _ in range(self.count - 1)], os.getpid()
        try:
            self._may_be_busy = True
            results = self._hand_out(job)
            outcomes = [(job(0), None), *(results.get() for _ in self._helpers)]
            self._may_be_busy = False
        finally:
            self.wait()
        for _, error in outcomes:
            if error is not None:
                raise error
        return [result for result, _ in outcomes]

    def wait(self) -> None:
        """Until no job runs. Ctrl-C can strike anywhere, also here, so all who touch the copies call it."""
        if self._may_be_busy and self._process == os.getpid():
            results = self._hand_out(int)
            for _ in self._helpers:
                results.get()
        self._may_be_busy = False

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
        self.wait()
        self._helpers = []

    def _hand_out(self, job: Callable[[int], Any]) -> "queue.SimpleQueue[Any]":
        """A queue for each call, so that no result of one that was interrupted is taken for a later one's."""
        results: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for thread, helper in enumerate(self._helpers, start=1):
            helper.jobs.put((job, thread, results))
        return results


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_for(asked: int | None, num_envs: int, devices: int) -> Threads:
    """By default one for each core, as far as each has enough `devices` to simulate."""
    count = min(usable_cores(), devices // _FEWEST_DEVICES or 1) if asked is None else asked
    return Threads(min(whole_number(count, "threads"), num_envs))
