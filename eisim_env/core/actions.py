"""Checking the actions of a row of agents."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from eisim_env.errors import InputError
from eisim_env.validation import quote


def checked_actions(
    space: Box | Discrete, actions: Any, agents: Sequence[str], words: Mapping[str, int] | None = None
) -> np.ndarray:
    """Continuous actions are clipped, and lose an axis of one. `words` name actions outside the space."""
    shape = (len(agents),) if space.shape == (1,) else (len(agents), *(space.shape or ()))
    try:
        rows = np.asarray(actions, np.float64 if isinstance(space, Box) else None).reshape(shape)
    except (TypeError, ValueError):
        pass
    else:
        if isinstance(space, Box) and np.vdot(rows, rows) >= 0:  # no NaN
            return np.minimum(np.maximum(rows, space.low), space.high)
        if (
            isinstance(space, Discrete)
            and rows.dtype.kind in "iu"
            and 0 <= rows.min() <= rows.max() < space.n
        ):
            return rows
    is_list = isinstance(actions, list | tuple) or np.ndim(actions) > 0
    if not is_list or len(actions) != len(agents):
        count = f"{np.prod(shape)} numbers for {agents[0]} to {agents[-1]}"
        if len(agents) == 1:
            return checked_actions(space, [actions], agents, words)
        raise InputError(f"actions: expected {count}; got {quote(actions)}")
    pairs = zip(agents, actions, strict=True)
    if isinstance(space, Box):
        return np.reshape([_continuous(space, *pair) for pair in pairs], shape)
    return np.array([_discrete(space, *pair, words or {}) for pair in pairs])


def _continuous(space: Box, agent: str, action: Any) -> np.ndarray:
    try:
        numbers = np.asarray(action, np.float64).reshape(space.shape)
    except (TypeError, ValueError):
        count = "one number" if space.low.size == 1 else f"{space.low.size} numbers"
        bounds = f"[{space.low.min():g}, {space.high.max():g}]"
        raise InputError(f"{agent}: an action is {count} in {bounds}; got {quote(action)}") from None
    if np.isnan(numbers).any():
        raise InputError(f"{agent}: the action is NaN or None")
    return numbers.clip(space.low, space.high)


def _discrete(space: Discrete, agent: str, action: Any, words: Mapping[str, int]) -> int:
    if isinstance(action, str) and action in words:
        return words[action]
    try:
        return range(int(space.n)).index(np.asarray(action).item())
    except ValueError:
        raise InputError(
            f"{agent}: an action is a whole number from 0 to {int(space.n) - 1}; got {quote(action)}"
        ) from None
