"""Users' per-task rules: compiled on their own and called by address, so the simulator is not recompiled."""

from collections.abc import Callable
from typing import Any

import cloudpickle
import numba
import numpy as np

from eisim_env.errors import InputError
from eisim_env.jit.compiled import BY_ADDRESS, IS_INTERPRETED, Record, caller

Rule = Callable[[Record], float]
NO_RULE = 0


class CompiledRule:
    """A function of one record of `dtype` that returns a number. `address` holds in this process only."""

    def __init__(self, function: Rule, dtype: np.dtype[Any], role: str) -> None:
        function = getattr(function, "py_func", function)
        self.code: Any = function
        if IS_INTERPRETED:
            self.address = id(function)
            BY_ADDRESS[self.address] = function
        else:
            self.code = _compile(function, dtype, role)
            self.address = self.code.address
        # Numba has just frozen the function's globals, so a copy must be made from those same values.
        self._recipe = (cloudpickle.dumps(function), dtype, role)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, self._recipe

    def __deepcopy__(self, memo: dict[int, Any]) -> "CompiledRule":
        return self


def _compile(function: Rule, dtype: np.dtype[Any], role: str) -> Any:
    try:
        return numba.cfunc(numba.float64(numba.from_dtype(dtype)), error_model="numpy")(function)
    except (numba.errors.NumbaError, TypeError, KeyError, AttributeError) as error:
        cause = next((line for line in str(error).splitlines() if line and "pipeline" not in line), "")
        raise InputError(
            f"{role}: Numba cannot compile {getattr(function, '__name__', function)!r}: {cause}. "
            f"It must return a number and take one record, with fields {', '.join(dtype.names or ())}"
        ) from error


def _restore(function: bytes, dtype: np.dtype[Any], role: str) -> CompiledRule:
    return CompiledRule(cloudpickle.loads(function), dtype, role)


call_rule = caller(numba.float64)
"""In a kernel, `call_rule(address, record)` runs the `CompiledRule` at `address`."""
