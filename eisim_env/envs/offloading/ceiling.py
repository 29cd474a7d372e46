"""Keeps the cost of a result below that of a loss, however late or dear the result is."""

from typing import Any

import numpy as np

from eisim_env.jit.compiled import inline
from eisim_env.jit.routines import Floats

CEILING = 10.0
_BEND = CEILING / 2


@inline
def bounded(cost: Any, ceiling: float = CEILING) -> Any:
    """The cost itself up to half the ceiling. From there it bends smoothly, and rises towards the ceiling."""
    bend = ceiling / 2
    return np.minimum(cost, bend) + bend * (1 - bend / np.maximum(cost, bend))


def raised(cost: Floats, more: Floats) -> Floats:
    """A bounded cost, after equation 3 has added so much to it."""
    unbounded = np.where(cost <= _BEND, cost, _BEND**2 / np.maximum(CEILING - cost, 1e-15))
    return np.asarray(bounded(unbounded + more))


def failure(cost: Floats, lost: Floats, overdue: Floats, failure_cost: float) -> Floats:
    """Lost work is topped up from its `cost` to the ceiling, and pays more; overdue work is topped up."""
    return (lost + overdue) * (CEILING - cost) + lost * failure_cost
