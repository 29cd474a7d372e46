"""Turns as Ray tasks. All that a turn needs travels with it, so nodes share no files with the study."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from eisim_env.adapters.safe_ray import ray_session
from eisim_env.errors import InputError

_RETRIES = 5
"""How often Ray repeats a turn whose worker or node was lost."""


class RayTasks:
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
