"""A learner is a policy that explores, and learns from what follows. Each group of agents has its own."""

import abc
import contextlib
import fnmatch
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box

from eisim_agents.preprocessing import Frames, in_rows, where_due
from eisim_env.core.batch import Batch, Due, Group
from eisim_env.core.rollout import Flags, Trajectories, roll_out
from eisim_env.core.spaces import FlatActions, choices_of, end_to_end
from eisim_env.errors import InputError

if TYPE_CHECKING:
    from eisim_agents.actors import TeamPolicy

RoundResult = tuple[dict[str, Trajectories], dict[str, dict[str, float]]]
"""By group: an episode in each copy, and its learner's figures, under the same names each time."""


class Shape(NamedTuple):
    """A group as its learner knows it."""

    agents: int
    observation_space: Box
    """With all frames."""
    action_space: Space[Any]
    state_size: int
    """How many of the global state's first numbers its critics see."""
    hidden_columns: tuple[int, ...] = ()

    @classmethod
    def of(cls, group: Group, frames: int, state_size: int = 0, hide: Sequence[str] = ()) -> "Shape":
        actions, names = FlatActions(group.action_space).space, group.feature_names * frames
        hidden = {name for pattern in hide for name in fnmatch.filter(names, pattern)}
        columns = tuple(column for column, name in enumerate(names) if name in hidden)
        return cls(len(group.agents), end_to_end([group.row_space] * frames), actions, state_size, columns)

    @property
    def features(self) -> int:
        return self.observation_space.shape[0]


class View(NamedTuple):
    """What agents go by. Arrays are by copy and agent; states have one row in place of the agents'."""

    observations: np.ndarray
    states: np.ndarray
    masks: np.ndarray
    is_live: np.ndarray
    waits: np.ndarray
    """Live agents that are not due. Their actions are ignored, and their rewards are still adding up."""


class Transition(NamedTuple):
    """A step of the group in the `envs` that are set. Arrays are by copy and agent."""

    envs: Flags
    before: View
    chosen: tuple[np.ndarray, ...]
    """What `choose` gave, the actions first."""
    rewards: np.ndarray
    after: View


class Learner(abc.ABC):
    """All chance in a round comes from its seeds, so `state` need not hold a random generator."""

    @abc.abstractmethod
    def policy_state(self) -> dict[str, Any]:
        """A copy of what has been learned, without exploration, as `policy_format` describes it."""

    def policy(self) -> "TeamPolicy":
        from eisim_agents.actors import TeamPolicy

        return TeamPolicy(self.policy_state())

    @abc.abstractmethod
    def state(self) -> dict[str, Any]: ...

    @abc.abstractmethod
    def restore(self, state: dict[str, Any]) -> None: ...

    @abc.abstractmethod
    def train_round(
        self, batch: Batch, seeds: Sequence[int], others: Mapping[str, Any] | None = None
    ) -> RoundResult:
        """Play the batch's first group, and learn. `others` are the learners of its other groups."""


class Explorer(Learner):
    """One that plays in the common rollout, and so can learn beside others."""

    def __init__(self, shape: Shape, frames: int) -> None:
        self.shape, self.frames = shape, frames

    @abc.abstractmethod
    def in_round(self, seeds: Sequence[int]) -> contextlib.AbstractContextManager[dict[str, float]]:
        """Around a round. As it ends, the dict that it gave has the figures to log."""

    @abc.abstractmethod
    def choose(self, view: View, due: Due) -> tuple[np.ndarray, ...]:
        """The actions, and whatever else it wants back with the transition. All are by copy."""

    @abc.abstractmethod
    def learn(self, step: Transition) -> None: ...

    def train_round(
        self, batch: Batch, seeds: Sequence[int], others: Mapping[str, Any] | None = None
    ) -> RoundResult:
        learners = {next(iter(batch.groups)): self, **(others or {})}
        players = {name: _Exploring(learner, batch, name) for name, learner in learners.items()}

        def note(ended: Mapping[str, Flags]) -> None:
            for name, envs in ended.items():
                players[name].note(envs)

        with contextlib.ExitStack() as stack:
            figures = {
                name: stack.enter_context(learner.in_round(seeds)) for name, learner in learners.items()
            }
            table = roll_out(batch, seeds, players, note)
        return table, figures


class _Exploring:
    """A `BatchPolicy` for one round, which hands each of the group's steps to its learner."""

    def __init__(self, learner: Explorer, batch: Batch, group: str) -> None:
        self._learner, self._batch, self._group = learner, batch, group
        self._frames, self._flat = Frames(learner.frames), FlatActions(batch.groups[group].action_space)
        self._has_masks = bool(choices_of(self._flat.space))
        self._is_new = np.ones(len(batch), bool)
        self._view: Any = None
        self._chosen: Any = None

    def reset(self, env: int, seed: int | None) -> None:
        self._frames.begin(env)

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        if (first := self._is_new if due is None else self._is_new & due).any():
            self._is_new = self._is_new & ~first
            self._look(first)
        self._chosen = _updated(due, self._learner.choose(self._view, due), self._chosen)
        masks = self._batch.read(self._group, "masks") if self._flat.has_scores else None
        return self._flat.actions(self._chosen[0], masks)

    def note(self, envs: Flags) -> None:
        before = self._view
        self._look(envs)
        rewards = self._batch.read(self._group, "rewards")
        self._learner.learn(Transition(envs, before, self._chosen, rewards, self._view))

    def _look(self, envs: Flags) -> None:
        batch, group, size = self._batch, self._group, self._learner.shape.state_size
        due = None if envs.all() else envs
        seen = self._frames.add(in_rows(batch.read(group, "observations")), due)
        states = batch.read(group, "states")[:, :size] if size else np.zeros((len(batch), 0), np.float32)
        masks = batch.read(group, "masks") if self._has_masks else np.zeros((*seen.shape[:2], 0), bool)
        view = (seen, states[:, np.newaxis], masks, ~batch.read(group, "terminated"), waiting(batch, group))
        self._view = View(*_updated(due, view, self._view))


def waiting(batch: Batch, group: str) -> np.ndarray:
    """See `View.waits`. At the end of an episode, nobody does."""
    return ~(batch.read(group, "is_due") | batch.read(group, "terminated") | batch.is_over[:, np.newaxis])


def _updated(
    due: Due, new: tuple[np.ndarray, ...], old: tuple[np.ndarray, ...] | None
) -> tuple[np.ndarray, ...]:
    return new if old is None else tuple(where_due(due, *pair) for pair in zip(new, old, strict=True))


def finite(loss: float) -> float:
    if not math.isfinite(loss):
        raise InputError("training diverged: the critic's loss is not finite; lower the learning rates")
    return loss
