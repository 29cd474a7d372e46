"""The one loop that plays episodes. Training, evaluation, scores, sweeps and analyses are functions of it."""

import functools
from collections import UserDict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.batch import Batch, Figures
from eisim_env.core.game import Episode
from eisim_env.core.policies import BatchPolicy, ask

Flags = NDArray[np.bool_]


class _Summary(UserDict[str, Any]):
    """It takes as long as twenty steps of a small market, and most games' outcomes do not read it."""

    def __init__(self, batch: Batch, market: int) -> None:
        self._batch, self._market = batch, market

    @functools.cached_property
    def data(self) -> dict[str, Any]:  # type: ignore[override]
        return self._batch.summary(self._market)


class Trajectories:
    """One group's steps in an episode of each market. Arrays are by market, step and agent.

    A market has `lengths` steps, each from one of the group's decisions to its next. Zeros follow.
    """

    def __init__(self, batch: Batch, group: str) -> None:
        self.batch, self.group = batch, group
        self._before: list[tuple[Flags, np.ndarray, np.ndarray]] = []
        self._after: list[tuple[Flags, np.ndarray, np.ndarray]] = []

    @functools.cached_property
    def lengths(self) -> NDArray[np.int64]:
        return np.sum([markets for markets, *_ in self._after] or [np.zeros(len(self.batch), int)], axis=0)

    @functools.cached_property
    def observations(self) -> np.ndarray:
        """As each step began."""
        return by_market(self._before, 1)

    @functools.cached_property
    def actions(self) -> np.ndarray:
        return by_market(self._before, 2)

    @functools.cached_property
    def rewards(self) -> NDArray[np.float64]:
        return by_market(self._after, 1)

    @functools.cached_property
    def figures(self) -> Figures:
        table = np.moveaxis(by_market(self._after, 2), -1, 0).copy()
        return dict(zip(self.batch.groups[self.group].figure_names, table, strict=True))

    def episode(self, market: int, rows: slice = slice(None)) -> Episode:
        """For those agents. Its summary is worked out on first use, so read it before the market goes on."""
        own, agents = (market, slice(self.lengths[market]), rows), self.batch.groups[self.group].agents[rows]
        figures = {name: values[own].copy() for name, values in self.figures.items()}
        summary: Any = _Summary(self.batch, market)
        return Episode(figures, self.observations[own], summary, self.rewards[own].copy(), tuple(agents))


class Rollout:
    """An episode in each market, step by step. A market that has ended waits for the others."""

    def __init__(self, batch: Batch, seeds: Sequence[int]) -> None:
        for market, seed in zip(range(len(batch)), seeds, strict=True):
            batch.start_next(market, seed)
        self.batch, self.table = batch, {name: Trajectories(batch, name) for name in batch.groups}
        self._has_acted = {name: np.zeros(len(batch), bool) for name in batch.groups}
        self._look()

    def step(self, actions: Mapping[str, np.ndarray]) -> dict[str, Flags]:
        """With checked actions. Returns, for each group, the markets in which one of its steps has ended."""
        batch, ended = self.batch, {}
        for name, rows in actions.items():
            self.table[name]._before.append((self.due[name], batch.read(name, "observations"), rows.copy()))
            self._has_acted[name] = self._has_acted[name] | self.due[name]
        batch.move(actions, None if self.is_going.all() else self.is_going)
        self._look()
        for name, has_acted in self._has_acted.items():
            if (markets := has_acted & (self.due[name] | ~self.is_going)).any():
                self.table[name]._after.append(
                    (markets, batch.read(name, "rewards"), batch.read(name, "figures"))
                )
                self._has_acted[name], ended[name] = has_acted & ~markets, markets
        return ended

    def _look(self) -> None:
        self.is_going = ~self.batch.is_over
        self.due = {
            name: self.is_going
            if group.is_always_due
            else self.is_going & self.batch.read(name, "is_due").any(axis=1)
            for name, group in self.batch.groups.items()
        }
        """For each group, the markets in which it must act."""


def roll_out(
    batch: Batch,
    seeds: Sequence[int],
    policies: Mapping[str, BatchPolicy],
    after_step: Callable[[dict[str, Flags]], object] | None = None,
) -> dict[str, Trajectories]:
    """With a policy for each group. `after_step` gets what `Rollout.step` returns, and first nothing."""
    rollout = Rollout(batch, seeds)
    for policy in policies.values():
        for market, seed in enumerate(seeds):
            policy.reset(market, seed)
    if after_step:
        after_step({})
    while rollout.is_going.any():
        due = {name: markets for name, markets in rollout.due.items() if markets.any()}
        ended = rollout.step(
            {name: ask(policies[name], batch, name, markets) for name, markets in due.items()}
        )
        if after_step:
            after_step(ended)
    return rollout.table


def by_market(steps: Sequence[Sequence[Any]], column: int) -> np.ndarray:
    """Each of `steps` has flags for the markets that took it, and then arrays by market. Gives one of those
    by market and step, with each market's own steps first.
    """
    flags, values = (np.stack([step[part] for step in steps], 1) for part in (0, column))
    if flags.all():
        return values
    values[~flags] = 0
    order = np.argsort(~flags, axis=1, kind="stable")[:, : flags.sum(axis=1).max()]
    return np.asarray(values[np.arange(len(values))[:, np.newaxis], order])
