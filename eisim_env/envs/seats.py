"""A game as it looks from some of its seats."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from eisim_env.envs.policy import Policy, as_policy, start_episode
from eisim_env.envs.protocol import Figures, Game
from eisim_env.errors import InputError


class Seats(Game):
    """All seats of `game`, or the one `seat` while `rivals` (see `as_policy`) fill the rest."""

    def __init__(self, game: Game, seat: int | str | None = None, rivals: Any = None) -> None:
        if seat is None and rivals is not None:
            raise InputError("rivals: there are rivals only when a seat is chosen")
        self.game, self.seat = game, None if seat is None else _seat_number(seat, game.agents)
        super().__init__(game.scenario, max_cycles=game.max_cycles)
        self.rows = slice(None) if self.seat is None else slice(self.seat, self.seat + 1)
        self.agents = game.agents[self.rows]
        self.observation_space, self.action_space = game.observation_space, game.action_space
        self.rivals = (
            None if seat is None else as_policy(game.default_rivals if rivals is None else rivals, game)
        )
        self._rivals_actions: list[Any] | None = None

    @property
    def max_cycles(self) -> int:
        return self.game.max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self.game.max_cycles = steps

    def begin(self, seed: int) -> None:
        self._observations, self._rivals_actions = self.game.reset(seed), None
        if self.rivals is not None:
            start_episode(self.rivals, seed)

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        joint: Any = actions
        if self.rivals is not None:
            joint = self.ask_rivals()
            joint[self.rows] = actions
        step = self.game.step(joint)
        self._observations, self._rivals_actions = step.observations, None
        return step.rewards[self.rows]

    def ask_rivals(self) -> list[Any]:
        """Their actions for the coming step, in every seat. A policy with a memory is asked only once."""
        if self._rivals_actions is None:
            self._rivals_actions = [] if self.rivals is None else self.ask(self.rivals, "rivals")
        return self._rivals_actions

    def ask(self, policy: Policy, role: str = "policy") -> list[Any]:
        """A policy is shown every row, whichever seats it fills."""
        actions, count = np.asarray(policy.act(self._observations.copy())), len(self.game.agents)
        width = int(np.prod(self.action_space.shape or ()))
        if actions.size != count * width:
            raise InputError(
                f"{role}: act must return {count} actions, one an agent, not {actions.size // width}"
            )
        return list(actions.reshape(count, width) if width > 1 else actions.ravel())

    def checked_actions(self, actions: Any, agents: list[str] | None = None) -> np.ndarray:
        """The game checks them again, and so must get them as they came."""
        checked = self.game.checked_actions(actions, agents or self.agents)
        return checked if isinstance(self.action_space, Box) else np.array(actions, object).reshape(-1)

    def observe(self) -> NDArray[np.float32]:
        return self._observations[self.rows].copy()

    def terminated(self) -> NDArray[np.bool_]:
        return self.game.terminated()[self.rows]

    def action_masks(self) -> NDArray[np.bool_]:
        return self.game.action_masks()[self.rows]

    def step_figures(self) -> Figures:
        return {name: values[self.rows] for name, values in self.game.step_figures().items()}

    def state(self) -> NDArray[np.float32]:
        return self.game.state()


def _seat_number(seat: int | str, agents: list[str]) -> int:
    if str(seat).isdecimal() and int(seat) < len(agents):
        return int(seat)
    if seat not in agents:
        raise InputError(f"seat: there is no seat {seat!r}; the game has seats 0 to {len(agents) - 1}")
    return agents.index(seat)
