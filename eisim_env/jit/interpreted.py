"""Kernels as plain Python, under `NUMBA_DISABLE_JIT=1`, so that a debugger can step through them."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from eisim_env.jit.structs import Packed


class Row(np.void):  # type: ignore[misc]
    """A row whose fields are attributes, as in compiled code. `np.record` would hide one named `device`."""

    def __getattribute__(self, name: str) -> Any:
        if name not in super().__getattribute__("dtype").fields:
            return super().__getattribute__(name)
        value = self[name]
        if isinstance(value, np.integer):  # compiled code widens integers before it computes with them
            return int(value)
        return _with_rows(value)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = np.asarray(value).astype(self.dtype[name])


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # kernels count on infinities, and on integers that wrap around
            return function(*map(_with_rows, arguments))

    return run


def _with_rows(value: Any) -> Any:
    """The same memory, with `Row` for the rows of every structured array."""
    if isinstance(value, np.ndarray | np.void) and value.dtype.names:
        return value.view((Row, value.dtype))
    if isinstance(value, Packed):
        return value.replace(**{name: _with_rows(field) for name, field in value.fields().items()})
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_with_rows, value))
    return value
