"""Bounded observations of quantities that have no bound."""

from typing import Any

from eisim_env.jit.compiled import inline


@inline
def squashed(ratio: Any) -> Any:
    """Into (-1, 1), with 1 at 0.5."""
    return ratio / (1 + abs(ratio))


@inline
def squashed_at(value: Any, half: float) -> Any:
    """`squashed(value / half)` for a value of at least 0, written so that infinity gives 1."""
    return 1 - half / (value + half)
