"""Whole episodes of the pricing game, with a policy in every seat or in one."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space

from eisim_env.envs.game import PricingGame
from eisim_env.envs.policy import Policy, as_policy, start_episode
from eisim_env.errors import InputError


class Episode(NamedTuple):
    """What happened in the seats that were played. Arrays are [slots, seats]."""

    figures: dict[str, np.ndarray]
    """The game's figures for each slot, such as `price` and `profit`."""
    observations: np.ndarray
    """What each seat saw at the start of the slot, with a last axis of features."""
    summary: dict[str, Any]
    """The summary of the whole simulation, rivals included."""

    @property
    def profit(self) -> float:
        return float(self.figures["profit"].sum())


class Seats:
    """The game as an `Arena`: all sellers, or seller `seat` against `rivals`, a price or a policy."""

    def __init__(self, game: PricingGame, seat: int | None = None, rivals: Any = None) -> None:
        if seat is None and rivals is not None:
            raise InputError("rivals: there are rivals only when a seat is chosen")
        if seat is not None and not 0 <= seat < len(game.agents):
            raise InputError(f"seat: the scenario has seats 0 to {len(game.agents) - 1}, not {seat}")
        self.game = game
        self._rows = slice(None) if seat is None else slice(seat, seat + 1)
        rivals = game.price_scale.reference if rivals is None else rivals
        self._rivals = None if seat is None else as_policy(rivals, game)
        self.agents: Sequence[str] = list(game.agents)[self._rows]
        self.observation_space = game.observation_space
        self.action_space: Space[Any] = game.action_space
        self.max_cycles = game.max_cycles

    def reset(self, seed: int) -> np.ndarray:
        self._observations = self.game.reset(seed)
        self._seen: list[np.ndarray] = []
        self._figures: list[dict[str, np.ndarray]] = []
        if self._rivals is not None:
            start_episode(self._rivals, seed)
        return self._observations[self._rows]

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        joint = np.zeros(len(self._observations), np.float32)
        if self._rivals is not None:
            joint[:] = self._actions_of(self._rivals)
        joint[self._rows] = np.ravel(actions)
        return self._advance(joint)

    def _advance(self, joint: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step = self.game.step(joint)
        self._seen.append(self._observations[self._rows])
        self._figures.append({name: values[self._rows] for name, values in step.figures.items()})
        self._observations = step.observations
        return step.observations[self._rows], step.rewards[self._rows]

    def state(self) -> np.ndarray:
        return self.game.state()

    def play(self, policy: Any, seed: int, after_step: Callable[[], object] | None = None) -> None:
        player = as_policy(policy, self.game)
        self.reset(seed)
        start_episode(player, seed)
        for _ in range(self.max_cycles):
            actions = self._actions_of(player)
            if player is self._rivals:  # a policy with a memory must be asked only once a slot
                self._advance(actions)
            else:
                self.step(actions[self._rows])
            if after_step:
                after_step()

    def episode(self) -> Episode:
        """The record of the steps since the last reset."""
        figures = {name: np.array([slot[name] for slot in self._figures]) for name in self._figures[0]}
        return Episode(figures, np.array(self._seen), self.game.summary())

    def _actions_of(self, policy: Policy) -> np.ndarray:
        actions, sellers = np.ravel(policy.act(self._observations.copy())), len(self._observations)
        if len(actions) != sellers:
            raise InputError(f"policy: act must return {sellers} actions, one a seller, not {len(actions)}")
        return actions


def play_episode(
    game: PricingGame, policy: Any, seed: int, *, seat: int | None = None, rivals: Any = None
) -> Episode:
    """One episode with `policy` in every seat, or in `seat` against `rivals`.

    Either may be a price, a `Policy`, an SB3 model or a function of one observation.
    """
    seats = Seats(game, seat, rivals)
    seats.play(policy, seed)
    return seats.episode()
