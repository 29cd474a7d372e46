"""The Gymnasium view of any game."""

import copy
import dataclasses
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from eisim_env.core.actions import checked_actions
from eisim_env.core.batch import Batch
from eisim_env.core.game import Game
from eisim_env.core.policies import own_copy
from eisim_env.core.spaces import joined, joint_space
from eisim_env.envs.meaning import labelled, meaning_of
from eisim_env.envs.policy import seated
from eisim_env.envs.view import View
from eisim_env.errors import InputError
from eisim_env.validation import as_plain, whole_number

Vector = NDArray[np.float32]


class PlainSpec:
    """Keeps the keywords in an environment's `spec` as plain data, so that it can be written as JSON."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and dataclasses.replace(spec, kwargs=as_plain(spec.kwargs))


class SingleAgentEnv(PlainSpec, View, gymnasium.Env[Vector, Any]):
    """Any game as a Gymnasium environment. One learner plays all agents, for their summed rewards.

    Args:
        game: A `Game`, such as `parallel_env(...).game`.
        render_mode: `rgb_array`, `human` or `ansi`.
        seat: An agent's number or name. The learner then plays only that one.
        rivals: The policy of the other agents.
    """

    def __init__(
        self, game: Game, render_mode: str | None = None, *, seat: int | str | None = None, rivals: Any = None
    ) -> None:
        super().__init__(game, render_mode)
        if len(self._batch.groups) > 1:
            raise InputError(
                "game: one learner cannot play several kinds of agent; use parallel_env or make_batch"
            )
        self._seat, self._rivals = seat, [rivals]
        self._batch = seated(self._batch, seat, rivals)
        ((self._group_name, self._group),) = self._batch.groups.items()
        count = len(self._group.agents)
        self.observation_space = joint_space(game.observation_space, count)
        self.action_space = labelled(joint_space(game.action_space, count), meaning_of(game))
        self._reward_weights = np.ones(count)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number(seed, "seed", least=0))
        # One series of episodes, whether it was begun by a seed or by assigning to `np_random`.
        self.game.rng = self.np_random
        self._start(seed, options)
        self.np_random.bit_generator.state = self.game.rng.bit_generator.state
        return self._observation(), self._info()

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        name, group = self._group_name, self._group
        rows = checked_actions(group.action_space, action, group.agents, group.words)
        self._batch.move_one(self._index, {name: rows})
        self._show_if_watched()
        reward = float(self.joined_rewards(self._read(name, "rewards")))
        has_ended = group.can_end and bool(self._read(name, "terminated").all())
        return self._observation(), reward, has_ended, bool(self._batch.is_over[self._index]), self._info()

    def action_masks(self) -> NDArray[np.bool_]:
        """For discrete actions: those that are worth taking now, as MaskablePPO asks for them."""
        if not self._group.has_masks:
            raise InputError("action_masks: these actions are continuous")
        return np.ravel(self._read(self._group_name, "masks"))

    def joined_rewards(self, rewards: NDArray[np.float64]) -> Any:
        """The learner's reward, from those of its rows on the last axis."""
        return (rewards * self._reward_weights).sum(axis=-1)

    def joined_figures(self, table: np.ndarray) -> np.ndarray:
        """The learner's, from a table by agent and figure."""
        return np.asarray(table.sum(axis=-2))

    def make_copies(self, count: int, threads: int | None) -> tuple[Batch, list[Self]]:
        """So many new environments like this one, and the batch in which they step."""
        rivals = own_copy(self._rivals[0])
        batch, sources = seated(self.game.make_copies(count, threads), self._seat, rivals), [rivals] * count
        envs = [copy.copy(self) for _ in range(count)]
        for index, env in enumerate(envs):
            env.game, env._batch, env._index, env._rivals = batch.games[index], batch, index, sources
            env._group, env._display = batch.groups[self._group_name], copy.copy(self._display)
        return batch, envs

    def _observation(self) -> Any:
        return joined(self._group.observation_space, self._read(self._group_name, "observations"))

    def _info(self) -> dict[str, Any]:
        figures = self.joined_figures(self._read(self._group_name, "figures"))
        return dict(zip(self._group.figure_names, figures.tolist(), strict=True))
