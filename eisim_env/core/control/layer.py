"""The base of the wrappers that change what agents see and do."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eisim_env.core.batch import ALL, Batch, Due, Field, Group
from eisim_env.core.decision_batch import DecisionBatch
from eisim_env.core.sim import KEPT_STEPS
from eisim_env.core.spaces import end_to_end
from eisim_env.core.wrappers import Wrapper


class Layer(Wrapper):
    """It gives the groups in `changed` other spaces, and keeps their observations in `seen`.

    `inner_rows` and `outer_actions` translate for a policy that was written for the inner batch.
    """

    def __init__(self, inner: Batch, engine: DecisionBatch, changed: dict[str, Group]) -> None:
        super().__init__(inner, inner.groups | changed)
        self.engine = engine
        self.seen = {
            name: np.zeros((len(inner), len(group.agents), *group.row_space.shape), np.float32)
            for name, group in changed.items()
        }

    def begin(self, market: int, seed: int) -> None:
        """Forget the last episode."""

    def observe(self, group: str, markets: np.ndarray) -> np.ndarray:
        """Its rows in those markets, given by number, where it is due."""
        raise NotImplementedError

    def inner_actions(self, group: str, actions: np.ndarray, markets: np.ndarray) -> np.ndarray:
        """For all markets. The group takes a step in those that are listed."""
        return actions

    def inner_rows(self, group: str, rows: np.ndarray, markets: Sequence[int]) -> np.ndarray:
        shape = self.inner.groups[group].row_space.shape
        return rows[..., : np.prod(shape)].reshape(rows.shape[:2] + shape)

    def outer_actions(self, group: str, actions: np.ndarray, markets: Sequence[int]) -> np.ndarray:
        return actions

    def start(self, market: int, seed: int, **options: Any) -> None:
        self.inner.start(market, seed, **options)
        self.begin(market, seed)
        for name, rows in self.seen.items():
            rows[market] = np.clip(0, self.groups[name].row_space.low, self.groups[name].row_space.high)
        self._observe(np.arange(len(self)) == market)

    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        self.refuse_if_over(due)
        own = {name: self.inner_actions(name, rows, self.due_in(name, due)) for name, rows in actions.items()}
        self.inner.move(own, due)
        self._observe(due)

    def read(self, group: str, field: Field, markets: slice = ALL) -> np.ndarray:
        if field == "observations" and group in self.seen:
            return self.seen[group][markets].copy()
        return self.inner.read(group, field, markets)

    def due_in(self, group: str, among: Due) -> np.ndarray:
        return np.flatnonzero(
            self.engine.read(group, "is_due").any(axis=1) & (True if among is None else among)
        )

    def inner_field(self, group: str, field: Field, markets: np.ndarray) -> np.ndarray:
        """Only those markets are read, since the others may not have begun."""
        if len(markets) == len(self):
            return self.inner.read(group, field)
        return np.concatenate([self.inner.read(group, field, slice(each, each + 1)) for each in markets])

    def flat_rows(self, group: str, markets: np.ndarray) -> np.ndarray:
        """The inner batch's observations."""
        rows = self.inner_field(group, "observations", markets)
        return rows.reshape(*rows.shape[:2], -1)

    def _observe(self, among: Due) -> None:
        for name, rows in self.seen.items():
            if len(markets := self.due_in(name, among)):
                rows[markets] = self.observe(name, markets)


def widened(group: Group, names: Sequence[str], *spaces: Any) -> Group:
    """With further columns in its observation."""
    space = end_to_end([group.row_space, *spaces])
    return dataclasses.replace(group, observation_space=space, feature_names=[*group.feature_names, *names])


def shares(count: int) -> Box:
    return Box(0, 1, (count,))


class History:
    """A group's rows in its latest steps, by market."""

    def __init__(self, markets: int, shape: tuple[int, ...], dtype: Any = np.float32) -> None:
        self._rows, self.steps = np.zeros((markets, KEPT_STEPS, *shape), dtype), np.zeros(markets, np.int64)

    def add(self, markets: np.ndarray, rows: np.ndarray) -> None:
        self._rows[markets, self.steps[markets] % KEPT_STEPS] = rows
        self.steps[markets] += 1

    def at(self, markets: np.ndarray, steps: np.ndarray, agents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those agents' rows in those steps, which are by market first, and whether each is still kept."""
        market = markets.reshape(-1, *[1] * (steps.ndim - 1))
        is_kept = (steps >= 0) & (self.steps[market] - steps < KEPT_STEPS)
        return self._rows[market, steps % KEPT_STEPS, agents], is_kept
