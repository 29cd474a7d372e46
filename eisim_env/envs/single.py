"""The Gymnasium view of any game."""

import dataclasses
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from eisim_env.core.game import Figures, Game, side_by_side
from eisim_env.envs.meaning import labelled, meaning_of
from eisim_env.envs.models import joint_space
from eisim_env.envs.seats import Seats
from eisim_env.envs.view import View
from eisim_env.settings import warn_of_reset_options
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
        self.played = played = game if seat is None and rivals is None else Seats(game, seat, rivals)
        """The learner's rows of the game."""
        self.observation_space = side_by_side(game.observation_space, len(played.agents))
        self.action_space = labelled(joint_space(game.action_space, len(played.agents)), meaning_of(game))
        self._reward_weights = np.ones(len(played.agents))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=None if seed is None else whole_number(seed, "seed", least=0))
        # One series of episodes, whether it was begun by a seed or by assigning to `np_random`.
        self.played.rng = self.np_random
        observations = self._start(seed, options)
        self.np_random.bit_generator.state = self.played.rng.bit_generator.state
        self._show_if_watched()
        return observations.ravel(), self._info()

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        step = self.played.step(action)
        self._show_if_watched()
        reward, has_ended = float(self.joined_rewards(step.rewards)), bool(self.played.terminated().all())
        return step.observations.ravel(), reward, has_ended, step.truncated, self._info()

    def action_masks(self) -> NDArray[np.bool_]:
        """For discrete actions: those that are worth taking now, as MaskablePPO asks for them."""
        return self.played.action_masks().ravel()

    def joined_rewards(self, rewards: NDArray[np.float64]) -> Any:
        """The learner's reward, from those of its rows on the last axis."""
        return (rewards * self._reward_weights).sum(axis=-1)

    def joined_figures(self, figures: Figures) -> Figures:
        return {name: values.sum(axis=-1) for name, values in figures.items()}

    def _start(self, seed: int | None, options: Any) -> Vector:
        warn_of_reset_options(options)
        return self.played.reset(seed)

    def _info(self) -> dict[str, Any]:
        return {name: float(value) for name, value in self.joined_figures(self.played.step_figures()).items()}
