"""Copies of a user's policy that share no memory, so that each seat and each episode begins afresh.

`copy.deepcopy` returns a function as it is, with whatever its closure and its globals remember.
"""

import contextlib
import copy
import functools
import inspect
import io
import pickle
import random
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box

from eisim_env.core.spaces import as_box, unflattened
from eisim_env.errors import InputError

Copier = Callable[[], Any]
Begin = Callable[[Any], Callable[[np.ndarray], Any]]
"""Starts an episode of a copy, and gives its action for each row in turn."""
_PROBE_STEPS = 8
_NEVER_COPIED = (type, np.random.Generator, np.random.RandomState, random.Random)
"""Copies of a generator would all draw the same numbers."""


def probe_rows(space: Box) -> np.ndarray:
    """Made-up observations, the same each time."""
    low = np.maximum(space.low, np.minimum(space.high, 1) - 2)
    high = np.minimum(space.high, space.low.clip(-1) + 2)
    return np.random.default_rng(0).uniform(low, high, (_PROBE_STEPS, *space.shape)).astype(space.dtype)


def copier_of(policy: Any, begin: Begin, rows: Any, *, may_share: bool = False) -> Copier:
    """The cheapest way to copy after which one copy's steps leave another's actions alone."""
    snapshot = _Snapshot(policy)
    trial = snapshot.restored() if snapshot.content else policy
    for duplicate in (*[_itself] * may_share, _deep_copy):
        if not _leaks(functools.partial(duplicate, trial), trial, begin, rows):
            return functools.partial(duplicate, policy)
    if snapshot.content and not _leaks(snapshot.restored, policy, begin, rows):
        return snapshot.restored
    raise InputError(
        "policy: its copies share a memory, such as a class attribute or a global variable, so one seat "
        "would steer another; keep that memory on the instance, and clear it in reset(seed)"
    )


def copier_of_function(function: Callable[[np.ndarray], Any], space: Space[Any]) -> Copier:
    """One without a memory is not copied, so that it follows a model that is still being trained."""
    try:
        rows = [unflattened(space, row) for row in probe_rows(as_box(space))]
        return copier_of(function, _itself, rows, may_share=True)
    except InputError:
        raise
    except Exception:  # it may know only observations that really occur
        return functools.partial(_itself, function)


def _leaks(copier: Copier, source: Any, begin: Begin, rows: Any) -> bool:
    """A copy acts otherwise beside a second one, and not just by chance: playing has changed their source."""
    act = begin(copier())
    alone, before = [act(row.copy()) for row in rows], _Snapshot(source, with_class=True)
    act, other = begin(copier()), begin(copier())
    beside = [(other(far.copy()), act(row.copy()))[1] for row, far in zip(rows, rows[::-1], strict=True)]
    if np.array_equal(alone, beside):
        return False
    return not before.content or before.content != _Snapshot(source, with_class=True).content


def _itself(policy: Any) -> Any:
    return policy


def _deep_copy(policy: Any) -> Any:
    try:
        return copy.deepcopy(policy)
    except (TypeError, RuntimeError) as error:
        raise InputError(
            f"policy: each seat gets a copy, and it cannot be copied ({error}); give it a __deepcopy__"
        ) from None


class _Snapshot:
    """A pickle with the closures and globals of the policy's functions. It is empty if pickling fails."""

    def __init__(self, policy: Any, *, with_class: bool = False) -> None:
        self._shared: dict[int, Any] = {}
        owner = policy.func if isinstance(policy, functools.partial) else policy
        members = vars(type(owner)).items() if with_class and not inspect.isroutine(owner) else ()
        own = [value for name, value in members if name == "__call__" or not name.startswith(("__", "_abc"))]
        pickler = _Pickler(file := io.BytesIO())
        pickler.shared = self._shared
        self.content = b""
        with _by_value(inspect.getmodule(owner)), contextlib.suppress(Exception):  # pickling raises anything
            pickler.dump((policy, own))
            self.content = file.getvalue()

    def restored(self) -> Any:
        unpickler = _Unpickler(io.BytesIO(self.content))
        unpickler.shared = self._shared
        return unpickler.load()[0]


class _Pickler(cloudpickle.Pickler):
    shared: dict[int, Any]

    def persistent_id(self, value: Any) -> int | None:
        if not isinstance(value, _NEVER_COPIED):
            return None
        self.shared[id(value)] = value
        return id(value)


class _Unpickler(pickle.Unpickler):
    shared: dict[int, Any]

    def persistent_load(self, key: int) -> Any:
        return self.shared[key]


@contextlib.contextmanager
def _by_value(module: Any) -> Iterator[None]:
    is_new = (
        module is not None and module.__name__ not in cloudpickle.cloudpickle.list_registry_pickle_by_value()
    )
    if is_new:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        if is_new:
            cloudpickle.unregister_pickle_by_value(module)
