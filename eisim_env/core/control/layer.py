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

    def begin(self, env: int, seed: int) -> None:
        """Forget the last episode."""

    def observe(self, group: str, envs: np.ndarray) -> np.ndarray:
        """Its rows in those copies, given by number, where it is due."""
        raise NotImplementedError

    def inner_actions(self, group: str, actions: np.ndarray, envs: np.ndarray) -> np.ndarray:
        """For all copies. The group takes a step in those that are listed."""
        return actions

    def inner_rows(self, group: str, rows: np.ndarray, envs: Sequence[int]) -> np.ndarray:
        shape = self.inner.groups[group].row_space.shape
        return rows[..., : np.prod(shape)].reshape(rows.shape[:2] + shape)

    def outer_actions(self, group: str, actions: np.ndarray, envs: Sequence[int]) -> np.ndarray:
        return actions

    def start(self, env: int, seed: int, **options: Any) -> None:
        self.inner.start(env, seed, **options)
        self.begin(env, seed)
        for name, rows in self.seen.items():
            rows[env] = np.clip(0, self.groups[name].row_space.low, self.groups[name].row_space.high)
        self._observe(np.arange(len(self)) == env)

    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        self.refuse_if_over(due)
        own = {name: self.inner_actions(name, rows, self.due_in(name, due)) for name, rows in actions.items()}
        self.inner.move(own, due)
        self._observe(due)

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        if field == "observations" and group in self.seen:
            return self.seen[group][envs].copy()
        return self.inner.read(group, field, envs)

    def due_in(self, group: str, among: Due) -> np.ndarray:
        return np.flatnonzero(
            self.engine.read(group, "is_due").any(axis=1) & (True if among is None else among)
        )

    def inner_field(self, group: str, field: Field, envs: np.ndarray) -> np.ndarray:
        """Only those copies are read, since the others may not have begun."""
        if len(envs) == len(self):
            return self.inner.read(group, field)
        return np.concatenate([self.inner.read(group, field, slice(each, each + 1)) for each in envs])

    def flat_rows(self, group: str, envs: np.ndarray) -> np.ndarray:
        """The inner batch's observations."""
        rows = self.inner_field(group, "observations", envs)
        return rows.reshape(*rows.shape[:2], -1)

    def _observe(self, among: Due) -> None:
        for name, rows in self.seen.items():
            if len(envs := self.due_in(name, among)):
                rows[envs] = self.observe(name, envs)


def widened(group: Group, names: Sequence[str], *spaces: Any) -> Group:
    """With further columns in its observation."""
    space = end_to_end([group.row_space, *spaces])
    return dataclasses.replace(group, observation_space=space, feature_names=[*group.feature_names, *names])


def shares(count: int) -> Box:
    return Box(0, 1, (count,))


class History:
    """A group's rows in its latest steps, by copy."""

    def __init__(self, num_envs: int, shape: tuple[int, ...], dtype: Any = np.float32) -> None:
        self._rows, self.steps = np.zeros((num_envs, KEPT_STEPS, *shape), dtype), np.zeros(num_envs, np.int64)

    def add(self, envs: np.ndarray, rows: np.ndarray) -> None:
        self._rows[envs, self.steps[envs] % KEPT_STEPS] = rows
        self.steps[envs] += 1

    def at(self, envs: np.ndarray, steps: np.ndarray, agents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those agents' rows in those steps, which are by copy first, and whether each is still kept."""
        env = envs.reshape(-1, *[1] * (steps.ndim - 1))
        is_kept = (steps >= 0) & (self.steps[env] - steps < KEPT_STEPS)
        return self._rows[env, steps % KEPT_STEPS, agents], is_kept
