"""How the values of Gymnasium's spaces lie in arrays with a row for each agent."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete

from eisim_env.errors import InputError


def check_space(space: Any, role: str) -> None:
    if isinstance(space, Dict) and len(space):
        for key, part in space.items():
            check_space(part, f"{role}[{key!r}]")
    elif not isinstance(space, Box | Discrete | MultiDiscrete | MultiBinary):
        raise InputError(
            f"{role}: must be a Box, Discrete, MultiDiscrete, MultiBinary or a Dict of these; got {space}"
        )


def action_dtype(space: Space[Any]) -> np.dtype[Any]:
    """Of one agent's action: a number, also for a `Box` of one; an array; or for a `Dict`, a record."""
    if isinstance(space, Dict):
        return np.dtype([(key, action_dtype(part)) for key, part in space.items()])
    is_number = not space.shape or (isinstance(space, Box) and space.shape == (1,))
    return np.dtype(("f8" if isinstance(space, Box) else "i8", () if is_number else space.shape))


def bounds_of(space: Space[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value of each of its numbers, in a row."""
    if isinstance(space, Dict):
        low, high = map(np.concatenate, zip(*map(bounds_of, space.values()), strict=True))
    elif isinstance(space, Box):
        low, high = space.low, space.high
    elif isinstance(space, MultiBinary):
        low, high = np.zeros(space.shape, int), np.ones(space.shape, int)
    else:
        counted: Any = space
        low = np.asarray(counted.start)
        high = low + (counted.n if isinstance(space, Discrete) else counted.nvec) - 1
    return np.ravel(low), np.ravel(high)


def choices_of(space: Space[Any]) -> list[int]:
    """How many values each of its whole numbers can take. A mask has a flag for each value of each."""
    if isinstance(space, Dict):
        return [count for part in space.values() for count in choices_of(part)]
    low, high = bounds_of(space)
    return [] if isinstance(space, Box) else (high - low + 1).tolist()


def as_box(space: Space[Any]) -> Box:
    """The space in which a batch holds observations: any but a `Box` becomes its numbers in a row."""
    return space if isinstance(space, Box) else end_to_end([space])


def end_to_end(spaces: Iterable[Space[Any]]) -> Box:
    low, high = np.hstack([bounds_of(space) for space in spaces]).astype(np.float32)
    return Box(low, high)


def flattened(space: Space[Any], values: Any, leading: tuple[int, ...]) -> np.ndarray:
    """From values of the space with these leading axes to those of `as_box`."""
    if isinstance(space, Box):
        return np.asarray(values)
    if isinstance(space, Dict):
        parts = [flattened(part, values[key], leading).reshape(*leading, -1) for key, part in space.items()]
        return np.concatenate(parts, -1, dtype=np.float32)
    return np.asarray(values, np.float32).reshape(*leading, -1)


def unflattened(space: Space[Any], rows: np.ndarray) -> Any:
    """The reverse. A `Dict` gives a dict of arrays."""
    return rows if isinstance(space, Box) else shaped(space, rows)


def shaped(space: Space[Any], rows: np.ndarray) -> Any:
    """Values of any space, from their numbers along the last axis."""
    if not isinstance(space, Dict):
        return rows.reshape(rows.shape[:-1] + (space.shape or ())).astype(space.dtype)[()]
    ends = np.cumsum([len(bounds_of(part)[0]) for part in space.values()])
    parts = np.split(rows, ends[:-1], axis=-1)
    return {key: shaped(own, part) for (key, own), part in zip(space.items(), parts, strict=True)}


def numbers_of(actions: np.ndarray) -> np.ndarray:
    """From checked actions by copy and agent to their numbers along a third axis."""
    if actions.dtype.names:
        return np.dstack([numbers_of(actions[key]) for key in actions.dtype.names])
    return actions.reshape(*actions.shape[:2], -1)


def side_by_side(space: Box, count: int) -> Box:
    return Box(np.tile(space.low, count), np.tile(space.high, count))


def joint_space(space: Space[Any], count: int) -> Space[Any]:
    """The values of `count` agents as those of one. A `Dict` keeps its keys."""
    if isinstance(space, Box):
        return side_by_side(space, count)
    if count == 1:
        return space
    if isinstance(space, Dict):
        return Dict([(key, joint_space(part, count)) for key, part in space.items()])
    if isinstance(space, MultiBinary):
        return MultiBinary(count * math.prod(space.shape))
    return MultiDiscrete(choices_of(space) * count, start=np.tile(bounds_of(space)[0], count))


def joined(space: Space[Any], rows: np.ndarray) -> Any:
    """From observations with an axis of agents before their own, to values of `joint_space`."""
    if isinstance(space, Box):
        return rows.reshape(*rows.shape[: -1 - len(space.shape)], *space.shape[:-1], -1)
    return (
        shaped(space, rows[..., 0, :])
        if rows.shape[-2] == 1
        else _joined(shaped(space, rows), rows.shape[:-2])
    )


def _joined(values: Any, leading: tuple[int, ...]) -> Any:
    if isinstance(values, Mapping):
        return {key: _joined(part, leading) for key, part in values.items()}
    return values.reshape(*leading, -1)


class FlatActions:
    """For learners that know no `Dict`, no `start` and no `Box` of several axes: a `space` that they know.

    Whole numbers alone become a `MultiDiscrete`. Beside a `Box`, each becomes a score for each of its values,
    of which the highest wins. With `scores`, so do several whole numbers alone.
    """

    def __init__(self, space: Space[Any], *, scores: bool = False) -> None:
        self._own, self._leaves = space, list(_leaves_of(space, ()))
        choices, has_box = choices_of(space), any(isinstance(leaf, Box) for _, leaf in self._leaves)
        is_odd = (
            isinstance(space, Dict) or len(space.shape or ()) > 1 or (choices and bounds_of(space)[0].any())
        )
        self.space: Space[Any] = space
        if (is_odd and has_box) or (scores and len(choices) > 1):
            ends = [
                bounds_of(leaf)
                if isinstance(leaf, Box)
                else np.outer((-1, 1), np.ones(sum(choices_of(leaf))))
                for _, leaf in self._leaves
            ]
            self.space = Box(*np.hstack(ends).astype(np.float32))
        elif is_odd or (scores and choices and not isinstance(space, Discrete)):
            self.space = MultiDiscrete(choices) if len(choices) > 1 else Discrete(choices[0])

    @property
    def has_scores(self) -> bool:
        return isinstance(self.space, Box) and bool(choices_of(self._own))

    def actions(self, flat: np.ndarray, masks: np.ndarray | None = None) -> np.ndarray:
        """From actions of `space` with any leading axes, to those that it stands for. Masked scores lose."""
        if self.space is self._own:
            return flat
        flat = np.asarray(flat)
        rows = flat[..., np.newaxis] if not action_dtype(self.space).shape else flat
        actions, first = np.zeros(rows.shape[:-1], action_dtype(self._own)), 0
        if masks is not None:
            is_score = [
                [not isinstance(leaf, Box)] * (sum(choices_of(leaf)) or len(bounds_of(leaf)[0]))
                for _, leaf in self._leaves
            ]
            rows, columns = rows.astype(float), np.concatenate(is_score)
            rows[..., columns] = np.where(masks, rows[..., columns], -np.inf)
        for keys, leaf in self._leaves:
            low, is_scored = bounds_of(leaf)[0], isinstance(self.space, Box) and not isinstance(leaf, Box)
            widths = choices_of(leaf) if is_scored else [len(low)]
            parts = np.split(rows[..., first : first + sum(widths)], np.cumsum(widths)[:-1], axis=-1)
            numbers = np.stack([part.argmax(axis=-1) for part in parts], -1) if is_scored else parts[0]
            target, first = functools.reduce(lambda part, key: part[key], keys, actions), first + sum(widths)
            target[...] = (numbers if isinstance(leaf, Box) else numbers + low).reshape(target.shape)
        return actions


def _leaves_of(space: Space[Any], keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Space[Any]]]:
    for key, part in space.items() if isinstance(space, Dict) else ():
        yield from _leaves_of(part, (*keys, key))
    if not isinstance(space, Dict):
        yield keys, space
