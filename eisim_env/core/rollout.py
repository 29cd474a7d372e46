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

    def __init__(self, batch: Batch, env: int) -> None:
        self._batch, self._index = batch, env

    @functools.cached_property
    def data(self) -> dict[str, Any]:  # type: ignore[override]
        return self._batch.summary(self._index)


class Trajectories:
    """One group's steps in an episode of each copy. Arrays are by copy, step and agent.

    A copy has `lengths` steps, each from one of the group's decisions to its next. Zeros follow.
    """

    def __init__(self, batch: Batch, group: str) -> None:
        self.batch, self.group = batch, group
        self._before: list[tuple[Flags, np.ndarray, np.ndarray]] = []
        self._after: list[tuple[Flags, np.ndarray, np.ndarray]] = []

    @functools.cached_property
    def lengths(self) -> NDArray[np.int64]:
        return np.sum([envs for envs, *_ in self._after] or [np.zeros(len(self.batch), int)], axis=0)

    @functools.cached_property
    def observations(self) -> np.ndarray:
        """As each step began."""
        return by_env(self._before, 1)

    @functools.cached_property
    def actions(self) -> np.ndarray:
        return by_env(self._before, 2)

    @functools.cached_property
    def rewards(self) -> NDArray[np.float64]:
        return by_env(self._after, 1)

    @functools.cached_property
    def figures(self) -> Figures:
        table = np.moveaxis(by_env(self._after, 2), -1, 0).copy()
        return dict(zip(self.batch.groups[self.group].figure_names, table, strict=True))

    def episode(self, env: int, rows: slice = slice(None)) -> Episode:
        """For those agents. Its summary is worked out on first use, so read it before the copy goes on."""
        own, agents = (env, slice(self.lengths[env]), rows), self.batch.groups[self.group].agents[rows]
        figures = {name: values[own].copy() for name, values in self.figures.items()}
        summary: Any = _Summary(self.batch, env)
        return Episode(figures, self.observations[own], summary, self.rewards[own].copy(), tuple(agents))


class Rollout:
    """An episode in each copy, step by step. A copy that has ended waits for the others."""

    def __init__(self, batch: Batch, seeds: Sequence[int]) -> None:
        for env, seed in zip(range(len(batch)), seeds, strict=True):
            batch.start_next(env, seed)
        self.batch, self.table = batch, {name: Trajectories(batch, name) for name in batch.groups}
        self._has_acted = {name: np.zeros(len(batch), bool) for name in batch.groups}
        self._look()

    def step(self, actions: Mapping[str, np.ndarray]) -> dict[str, Flags]:
        """With checked actions. Returns, for each group, the copies in which one of its steps has ended."""
        batch, ended = self.batch, {}
        for name, rows in actions.items():
            self.table[name]._before.append((self.due[name], batch.read(name, "observations"), rows.copy()))
            self._has_acted[name] = self._has_acted[name] | self.due[name]
        batch.move(actions, None if self.is_going.all() else self.is_going)
        self._look()
        for name, has_acted in self._has_acted.items():
            if (envs := has_acted & (self.due[name] | ~self.is_going)).any():
                self.table[name]._after.append(
                    (envs, batch.read(name, "rewards"), batch.read(name, "figures"))
                )
                self._has_acted[name], ended[name] = has_acted & ~envs, envs
        return ended

    def _look(self) -> None:
        self.is_going = ~self.batch.is_over
        self.due = {
            name: self.is_going
            if group.is_always_due
            else self.is_going & self.batch.read(name, "is_due").any(axis=1)
            for name, group in self.batch.groups.items()
        }
        """For each group, the copies in which it must act."""


def roll_out(
    batch: Batch,
    seeds: Sequence[int],
    policies: Mapping[str, BatchPolicy],
    after_step: Callable[[dict[str, Flags]], object] | None = None,
) -> dict[str, Trajectories]:
    """With a policy for each group. `after_step` gets what `Rollout.step` returns, and first nothing."""
    rollout = Rollout(batch, seeds)
    for policy in policies.values():
        for env, seed in enumerate(seeds):
            policy.reset(env, seed)
    if after_step:
        after_step({})
    while rollout.is_going.any():
        due = {name: envs for name, envs in rollout.due.items() if envs.any()}
        ended = rollout.step({name: ask(policies[name], batch, name, envs) for name, envs in due.items()})
        if after_step:
            after_step(ended)
    return rollout.table


def by_env(steps: Sequence[Sequence[Any]], column: int) -> np.ndarray:
    """Each of `steps` has flags for the copies that took it, and then arrays by copy. Gives one of those
    by copy and step, with each copy's own steps first.
    """
    flags, values = (np.stack([step[part] for step in steps], 1) for part in (0, column))
    if flags.all():
        return values
    values[~flags] = 0
    order = np.argsort(~flags, axis=1, kind="stable")[:, : flags.sum(axis=1).max()]
    return np.asarray(values[np.arange(len(values))[:, np.newaxis], order])
