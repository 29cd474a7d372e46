"""Batches that are played through another. Each is written once, for every decision and game."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.batch import ALL, Batch, Due, Field, Group
from eisim_env.core.policies import BatchPolicy, ask, playing

Seating = Callable[[int], Any]
"""From an episode's seed to the agents that stay the caller's, by number."""


class Wrapper(Batch):
    """Changes nothing. A subclass gives other `groups`, and changes what passes."""

    def __init__(self, inner: Batch, groups: dict[str, Group], *, by_group: bool | None = None) -> None:
        self.inner = inner
        self.own_games: Mapping[str, list[Any]] = {}
        """By group, where they are not the inner batch's."""
        by_group = inner.by_group if by_group is None else by_group
        super().__init__(inner.games, groups, inner._threads, by_group=by_group)

    def start(self, env: int, seed: int, **options: Any) -> None:
        self.inner.start(env, seed, **options)

    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        self.inner.move(actions, due)

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        return self.inner.read(group, field, envs)

    @property
    def is_over(self) -> NDArray[np.bool_]:
        return self.inner.is_over

    def games_of(self, group: str) -> list[Any]:
        return self.own_games.get(group) or self.inner.games_of(group)


class FixedPolicies(Wrapper):
    """`player` plays the agents of `group`, but for those of `seating`, which are then called `agents`.

    Without any, the group is hidden, and a step goes on until another is due. `role` names the policy
    in messages. It sees every row of its group, and acts on the calling thread.
    """

    def __init__(
        self,
        inner: Batch,
        group: str,
        player: BatchPolicy,
        role: str,
        agents: list[str] | None = None,
        seating: Seating | None = None,
        *,
        by_group: bool | None = None,
    ) -> None:
        groups = {name: each for name, each in inner.groups.items() if agents or name != group}
        if agents:
            groups[group] = dataclasses.replace(groups[group], agents=agents)
        super().__init__(inner, groups, by_group=by_group)
        self.player, self._group, self._role, self._seating = player, group, role, seating
        self.seats = np.zeros((len(inner), len(agents or ())), np.int64)
        self._envs = np.arange(len(inner))[:, np.newaxis]

    def start(self, env: int, seed: int, **options: Any) -> None:
        self.inner.start(env, seed, **options)
        if self._seating:
            self.seats[env] = self._seating(seed)
        self.player.reset(env, seed)
        self._play_on(self._envs[:, 0] == env, None)

    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        """Actions for a hidden group take the place of its policy's."""
        self.refuse_if_over(due)
        others = {name: rows for name, rows in actions.items() if name != self._group}
        self._move(others, actions.get(self._group), due)
        self._play_on(due, actions.get(self._group))

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        rows = self.inner.read(group, field, envs)
        if group != self._group or field == "states" or not self._seating:
            return rows
        rows = rows[self._envs[: len(rows)], self.seats[envs]]
        return np.take_along_axis(rows, self.seats[envs, np.newaxis], 2) if field == "adjacency" else rows

    def _move(self, actions: dict[str, np.ndarray], given: np.ndarray | None, due: Due) -> None:
        asked: Any = due
        if not self.inner.groups[self._group].is_always_due:
            asked = self.inner.read(self._group, "is_due").any(axis=1) & (True if due is None else due)
        if given is not None and not self._seating:
            actions[self._group] = given
        elif asked is None or asked.any():
            with playing(self._role):
                actions[self._group] = ask(self.player, self.inner, self._group, asked)
            if given is not None:
                actions[self._group][self._envs, self.seats] = given
        self.inner.move(actions, due)

    def _play_on(self, due: Due, given: np.ndarray | None) -> None:
        while not self._seating:
            is_ours = np.any([self.inner.read(name, "is_due").any(axis=1) for name in self.groups], axis=0)
            if not (waiting := ~(is_ours | self.is_over) & (True if due is None else due)).any():
                return
            self._move({}, given, waiting)
