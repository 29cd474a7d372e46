"""Users' per-task rules: compiled on their own and called by address, so the simulator is not recompiled."""

from collections.abc import Callable
from typing import Any

import cloudpickle
import numba
import numpy as np
from llvmlite import ir

from eisim_env.errors import InputError
from eisim_env.jit.compiled import BY_ADDRESS, IS_INTERPRETED, Record, primitive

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


@primitive(lambda address, row: float(BY_ADDRESS[address](row)))
def call_rule(typing_context: Any, address: Any, row: Any) -> Any:
    """In a kernel, `call_rule(address, record)` runs the `CompiledRule` at `address`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function_type = ir.FunctionType(ir.DoubleType(), [values[1].type])
        return builder.call(builder.inttoptr(values[0], function_type.as_pointer()), [values[1]])

    return numba.float64(address, row), generate
