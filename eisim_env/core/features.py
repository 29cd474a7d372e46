"""Features: named, bounded numbers that compiled code reads off the simulator."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from gymnasium.spaces import Box

from eisim_env.jit.compiled import Records, checked, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct

LARGEST = 1e6
"""Spaces need finite bounds; a feature that has none by nature is clipped here."""
Feature = Callable[..., Any]
Function = TypeVar("Function", bound=Feature)
_ENTRY = record(code="i8", first="i8", width="i8")


@dataclasses.dataclass(frozen=True, repr=False)
class _About:
    name: str
    low: Any = -LARGEST
    high: Any = LARGEST
    columns: Any = None
    is_local: bool = False

    def __repr__(self) -> str:
        return self.name  # it is part of the kernel cache's key


def feature(
    low: float | Callable[[Any], Any] = 0.0,
    high: float | Callable[[Any], Any] = 1.0,
    *,
    columns: int | Sequence[str] | Callable[[Any], int | Sequence[str]] | None = None,
    name: str | None = None,
    local: bool = False,
) -> Callable[[Function], Function]:
    """Marks `function(sim, me, agent)` as a number that an agent can observe. Compiled code can call it.

    Args:
        low, high: Its bounds, to which observations are clipped.
        columns: For several numbers at once, their count or their names. The function then takes a row of
            zeros as a fourth argument, and fills it. Like the bounds, it may be a function of the decision.
        name: In `feature_names`; the function's own when left out.
        local: It reads only what the agent's own servers know. Under `control`, any other feature needs the
            reports of all servers.
    """

    def mark(function: Function) -> Function:
        vars(function)["feature"] = _About(name or function.__name__, low, high, columns, local)
        return checked(function)

    return mark


def name_of(function: Feature) -> str:
    return _about(function).name


def has_columns(function: Feature) -> bool:
    return _about(function).columns is not None


class Table(Struct):
    """Some features side by side, and their values."""

    entries: Records
    """`code` is a feature's place among all that the decision can read."""
    low: Floats
    high: Floats
    values: np.ndarray
    """By copy, agent and column."""


class Columns:
    """What some of the features that a decision `knows` come to in its scenario."""

    def __init__(self, chosen: Sequence[Feature], knows: Sequence[Feature], decision: Any) -> None:
        self.names: list[str] = []
        self.slices: dict[str, slice] = {}
        """The columns of each feature."""
        entries, low, high, is_local = [], [], [], []
        for function in chosen:
            about = _about(function)
            least, most, columns = (
                each(decision) if callable(each) else each for each in (about.low, about.high, about.columns)
            )
            if isinstance(columns, int | np.integer):
                columns = [f"{about.name}_{part}" for part in range(columns)]
            names = [about.name] if columns is None else list(columns)
            entries.append((knows.index(function), len(self.names), len(names)))
            self.slices[about.name] = slice(len(self.names), len(self.names) + len(names))
            self.names += names
            is_local += [about.is_local] * len(names)
            low += np.broadcast_to(least, len(names)).tolist()
            high += np.broadcast_to(most, len(names)).tolist()
        self.entries = np.array(entries, _ENTRY)
        self.is_local = np.array(is_local, bool)
        self.low = np.array(low, float)
        self.high = np.array(high, float)
        self.blank = np.clip(0, self.low, self.high)
        """What agents are shown before they are first due."""

    def space(self) -> Box:
        return Box(self.low.astype(np.float32), self.high.astype(np.float32))

    def observed(self, num_envs: int, agents: int) -> Table:
        values = np.zeros((num_envs, agents, len(self.names)), np.float32)
        return Table(entries=self.entries, low=self.low, high=self.high, values=values)

    def exact(self, num_envs: int, agents: int) -> Table:
        """Neither rounded nor clipped."""
        unbounded, values = np.full(len(self.names), np.inf), np.zeros((num_envs, agents, len(self.names)))
        return Table(entries=self.entries, low=-unbounded, high=unbounded, values=values)


def _about(function: Feature) -> _About:
    return vars(function).get("feature") or _About(function.__name__)
