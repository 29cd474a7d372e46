"""Keeps the cost of a result below that of a loss, however late or dear the result is."""

from eisim_env.jit.compiled import inline

CEILING = 10.0
_BEND = CEILING / 2


@inline
def bounded(cost: float, ceiling: float = CEILING) -> float:
    """The cost itself up to half the ceiling. From there it bends smoothly, and rises towards the ceiling."""
    bend = ceiling / 2
    return cost if cost <= bend else bend + bend * (1 - bend / cost)


@inline
def raised(cost: float, more: float) -> float:
    """A bounded cost, after equation 3 has added so much to it."""
    return bounded((cost if cost <= _BEND else _BEND**2 / max(CEILING - cost, 1e-15)) + more)


@inline
def failure(cost: float, lost: float, overdue: float, failure_cost: float) -> float:
    """Lost work is topped up from its `cost` to the ceiling, and pays more; overdue work is topped up."""
    return (lost + overdue) * (CEILING - cost) + lost * failure_cost
