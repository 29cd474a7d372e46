"""Checking the actions of a row of agents."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict, Discrete

from eisim_env.core.spaces import action_dtype, bounds_of
from eisim_env.errors import InputError
from eisim_env.validation import quote


class Checked(np.ndarray):
    """Marks actions that need no second check, in which words have become numbers outside the space."""


def checked_actions(
    space: Space[Any], actions: Any, agents: Sequence[str], words: Mapping[str, int] | None = None
) -> np.ndarray:
    """A row of `action_dtype` for each agent. Continuous actions are clipped.

    `words` name actions outside the space.
    """
    if isinstance(actions, Checked):
        return np.asarray(actions)
    if isinstance(space, Dict):
        return _by_key(space, actions, agents)
    is_box = isinstance(space, Box)
    shape = (len(agents),) if is_box and space.shape == (1,) else (len(agents), *(space.shape or ()))
    try:
        rows = np.asarray(actions, np.float64 if is_box else None).reshape(shape)
    except (TypeError, ValueError):
        pass
    else:
        if isinstance(space, Box):
            if np.vdot(rows, rows) >= 0:  # no NaN
                low, high = space.low, space.high
                if rows.ndim == 1:  # NumPy is quicker with plain numbers
                    low, high = low.item(), high.item()
                return np.minimum(np.maximum(rows, low), high)
        elif rows.dtype.kind in "iub" and _is_within(space, rows):
            return rows.astype(np.int64, copy=False)
    is_list = isinstance(actions, list | tuple) or np.ndim(actions) > 0
    if not is_list or len(actions) != len(agents):
        if len(agents) == 1:
            return checked_actions(space, [actions], agents, words)
        count = f"{np.prod(shape)} numbers for {agents[0]} to {agents[-1]}"
        raise InputError(f"actions: expected {count}; got {quote(actions)}")
    pairs = zip(agents, actions, strict=True)
    if isinstance(space, Box):
        return np.reshape([_continuous(space, *pair) for pair in pairs], shape)
    return np.reshape([_discrete(space, *pair, words or {}) for pair in pairs], shape)


def _is_within(space: Space[Any], rows: np.ndarray) -> bool:
    if isinstance(space, Discrete):
        return bool(rows.min() >= int(space.start) and rows.max() - int(space.start) < int(space.n))
    (low, high), rows = bounds_of(space), rows.reshape(len(rows), -1)
    return bool(((low <= rows) & (rows <= high)).all())


def _by_key(space: Dict, actions: Any, agents: Sequence[str]) -> np.ndarray:
    """From a dict for each agent, or a dict or a record array with all agents' values under each key."""
    if isinstance(actions, np.ndarray) and actions.dtype.names:
        actions = {key: actions[key] for key in actions.dtype.names}
    each = [actions] if isinstance(actions, Mapping) else np.ravel(np.array(actions, object)).tolist()
    for agent, action in zip(agents, each, strict=False):
        if not isinstance(action, Mapping) or action.keys() != space.keys():
            raise InputError(
                f"{agent}: an action is a dict with the keys {', '.join(space)}; got {quote(action)}"
            )
    rows = np.zeros(len(agents), action_dtype(space))
    for key, part in space.items():
        given = actions[key] if isinstance(actions, Mapping) else [action[key] for action in each]
        rows[key] = checked_actions(part, given, [f"{agent}: {key}" for agent in agents])
    return rows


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


def _discrete(space: Space[Any], agent: str, action: Any, words: Mapping[str, int]) -> list[int]:
    if isinstance(action, str) and action in words:
        return [words[action]]
    low, high = (end.tolist() for end in bounds_of(space))
    try:
        numbers = zip(np.ravel(action).tolist(), low, high, strict=True)
        return [least + range(least, most + 1).index(number) for number, least, most in numbers]
    except ValueError:
        kind = f"a whole number from {low[0]} to {high[0]}"
        if len(low) > 1:
            kind = f"{len(low)} whole numbers from {quote(low)} to {quote(high)}"
        raise InputError(f"{agent}: an action is {kind}; got {quote(action)}") from None
