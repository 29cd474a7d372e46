"""Where turns run: in this process, in one process for each core, or on a Ray cluster."""

import contextlib
import logging
import math
import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from typing import Any, Protocol

from eisim_env.adapters.safe_ray import ray_session
from eisim_env.errors import InputError

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_RETRIES = 5
"""How often Ray repeats a turn whose worker or node was lost."""


class Pool(Protocol):
    def size(self) -> int:
        """How many calls may be under way now."""

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...


class ThisProcess:
    def size(self) -> int:
        return 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future


class Processes:
    """Each worker has an executor of its own, since an executor fails all its calls when one process dies."""

    def __init__(self, count: int, lifeline: Connection, scratch: str) -> None:
        self._count, self._lifeline, self._scratch = count, lifeline, scratch
        self._latest: dict[ProcessPoolExecutor, Future[Any]] = {}

    def size(self) -> int:
        return self._count

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        worker = next((worker for worker, call in self._latest.items() if call.done()), None) or self._hire()
        try:
            self._latest[worker] = worker.submit(function, *arguments)
        except BrokenProcessPool:
            del self._latest[worker]
            return self.submit(function, *arguments)
        return self._latest[worker]

    def join(self) -> None:
        for worker in self._latest:
            worker.shutdown(cancel_futures=True)

    def _hire(self) -> ProcessPoolExecutor:
        # A forked copy of a process that has used torch or threads can hang.
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(1, context, _start_worker, (self._lifeline, self._scratch))


@contextlib.contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    if workers == 1:
        yield ThisProcess()
        return
    lifeline, held = multiprocessing.Pipe(duplex=False)
    unset = [name for name in _THREAD_LIMITS if name not in os.environ]
    with lifeline, tempfile.TemporaryDirectory(prefix="eisim-study-", ignore_cleanup_errors=True) as scratch:
        pool = Processes(workers, lifeline, scratch)
        os.environ.update(dict.fromkeys(unset, "1"))
        try:
            yield pool
        finally:
            held.close()
            pool.join()
            for name in unset:
                del os.environ[name]


def _start_worker(lifeline: Connection, scratch: str) -> None:
    """A worker ends when the study lets go of the lifeline, which also happens if the study is killed."""

    def end_with_the_study() -> None:
        with contextlib.suppress(EOFError):
            lifeline.recv()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = scratch
    threading.Thread(target=end_with_the_study, daemon=True).start()


class RayTasks:
    """All that a turn needs travels with it, so nodes share no files with the study."""

    def __init__(self, ray: Any, most: int | None) -> None:
        self._ray, self._most = ray, most or math.inf
        self._call = ray.remote(num_cpus=1, max_retries=_RETRIES)(_call)

    def size(self) -> int:
        """Follows nodes as they come and go. One task more than fits lets an autoscaler see the demand."""
        return int(min(self._most, self._ray.cluster_resources().get("CPU", 0) + 1))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        reference = self._call.remote(function, *arguments)
        future = reference.future()
        future.reference = reference  # Ray may drop the result of a task to which nothing refers
        return future


@contextlib.contextmanager
def ray_pool(address: str, most: int | None) -> Iterator[RayTasks]:
    with contextlib.ExitStack() as stack:
        try:
            ray = stack.enter_context(ray_session(address, log_to_driver=False, logging_level=logging.ERROR))
        except (ConnectionError, ValueError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"ray: cannot join a cluster at {address}: {cause or 'no answer'}") from None
        yield RayTasks(ray, most)


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)
