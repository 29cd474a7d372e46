"""One copy of a batch, as a `Game`: what `env.game` and `batch.games` give."""

import abc
import copy
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.batch import Batch, Field, Figures
from eisim_env.core.game import Game
from eisim_env.core.spaces import unflattened
from eisim_env.errors import InputError


class BatchGame(Game):
    """A user's subclass may step in its own way, so its copies are stepped one by one."""

    is_as_built: ClassVar[bool] = False
    _batch: Batch
    _group: str
    _index: int

    def __init_subclass__(cls, *, is_as_built: bool = False) -> None:
        super().__init_subclass__()
        cls.is_as_built = is_as_built

    @abc.abstractmethod
    def batch_of(self, games: list[Self], threads: int | None) -> Batch:
        """A new batch, in which those copies of this game take their places."""

    def take_place(self, batch: Batch, group: str, env: int) -> None:
        self._batch, self._group, self._index, self.rng = batch, group, env, np.random.default_rng()
        own = batch.groups[group]
        self.agents = own.agents
        self.observation_space = own.observation_space
        self.action_space = own.action_space

    def in_batch(self) -> tuple[Batch, int]:
        return (self._batch, self._index) if self.is_as_built else super().in_batch()

    @property
    def steps_in_batches(self) -> bool:
        return self.is_as_built

    def make_copies(self, num_envs: int, threads: int | None = None) -> Batch:
        if not self.is_as_built:
            return super().make_copies(num_envs, threads)
        self.check_copies(num_envs)
        return self.batch_of([copy.copy(self) for _ in range(num_envs)], threads)

    def begin(self, seed: int) -> None:
        self._batch.start(self._index, seed)

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        self._batch.move_one(self._index, {self._group: actions})
        return self._read("rewards")

    def observe(self) -> Any:
        return unflattened(self._batch.groups[self._group].observation_space, self._read("observations"))

    def terminated(self) -> NDArray[np.bool_]:
        return self._read("terminated")

    def action_masks(self) -> NDArray[np.bool_]:
        if not self._batch.groups[self._group].has_masks:
            raise InputError("action_masks: these actions are continuous")
        return self._read("masks")

    def step_figures(self) -> Figures:
        return dict(
            zip(self._batch.groups[self._group].figure_names, self._read("figures").T.copy(), strict=True)
        )

    @property
    def state_space(self) -> Any:
        return self._batch.groups[self._group].state_space

    def state(self) -> NDArray[np.float32]:
        return self._read("states")

    @property
    def is_over(self) -> bool:
        return self.steps >= self.max_cycles or bool(self._batch.is_over[self._index])

    def _read(self, field: Field) -> Any:
        self.steps  # noqa: B018 (it refuses a game that has not begun)
        return self._batch.read(self._group, field, slice(self._index, self._index + 1))[0]
