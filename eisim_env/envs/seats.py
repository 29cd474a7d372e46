"""A game as it looks from some of its seats."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from eisim_env.core.game import Episode, Figures, Game, Outcome
from eisim_env.core.threads import for_one_copy
from eisim_env.envs.batch import Batch, BatchStep, Due, batch_of
from eisim_env.envs.policy import Policy, as_policy, on_batch, refuse_price_levels, start_episode
from eisim_env.envs.wrapping import WrappingBatch, WrappingGame
from eisim_env.errors import InputError


class Seats(WrappingGame):
    """All seats of `game`, or the one `seat` while `rivals` (see `as_policy`) fill the rest."""

    def __init__(self, game: Game, seat: int | str | None = None, rivals: Any = None) -> None:
        if seat is None and rivals is not None:
            raise InputError("rivals: there are rivals only when a seat is chosen")
        self.seat = None if seat is None else _seat_number(seat, game.agents)
        super().__init__(game)
        self.rows = slice(None) if self.seat is None else slice(self.seat, self.seat + 1)
        self.agents = game.agents[self.rows]
        self.rivals = (
            None if seat is None else as_policy(game.default_rivals if rivals is None else rivals, game)
        )
        self._rivals_actions: list[Any] | None = None

    def begin(self, seed: int) -> None:
        self.seed = seed
        self.note(self.game.reset(seed))
        if self.rivals is not None:
            start_episode(self.rivals, seed)

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        step = self.game.step(self.with_rivals(actions))
        self.note(step.observations)
        return step.rewards[self.rows]

    def note(self, observations: NDArray[np.float32]) -> None:
        """Those of the whole game, once it has moved."""
        self.all_observations, self._rivals_actions = observations, None

    def with_rivals(self, actions: np.ndarray) -> Any:
        if self.rivals is None:
            return actions
        joint = self.ask_rivals()
        joint[self.rows] = actions
        return joint

    def ask_rivals(self) -> list[Any]:
        """Their actions for the coming step, in every seat. A policy with a memory is asked only once."""
        if self._rivals_actions is None:
            self._rivals_actions = [] if self.rivals is None else self.ask(self.rivals, "rivals")
        return self._rivals_actions

    def ask(self, policy: Policy, role: str = "policy") -> list[Any]:
        """A policy is shown every row, whichever seats it fills."""
        actions, count = np.asarray(policy.act(self.all_observations.copy())), len(self.game.agents)
        width = int(np.prod(self.action_space.shape or ()))
        if actions.size != count * width:
            raise InputError(
                f"{role}: act must return {count} actions, one an agent, not {actions.size // width}"
            )
        refuse_price_levels(actions, self.game)
        return list(actions.reshape(count, width) if width > 1 else actions.ravel())

    def checked_actions(self, actions: Any, agents: list[str] | None = None) -> np.ndarray:
        """The game checks them again, and so must get them as they came."""
        checked = self.game.checked_actions(actions, agents or self.agents)
        return checked if isinstance(self.action_space, Box) else np.array(actions, object).reshape(-1)

    def observe(self) -> NDArray[np.float32]:
        return self.all_observations[self.rows].copy()

    def terminated(self) -> NDArray[np.bool_]:
        return self.game.terminated()[self.rows]

    def action_masks(self) -> NDArray[np.bool_]:
        return self.game.action_masks()[self.rows]

    def step_figures(self) -> Figures:
        return {name: values[self.rows] for name, values in self.game.step_figures().items()}

    def outcome(self, episode: Episode) -> Outcome:
        return self.game.outcome(episode)

    def batch_class(self) -> Any:
        return SeatsBatch


class SeatsBatch(WrappingBatch):
    """Rivals act on the calling thread. With `together`, the first copy's play all markets, if they can.

    Otherwise they act market after market, since they may be shared, and may draw random numbers.
    """

    def __init__(self, games: Sequence[Any], threads: int | None = None, *, together: bool = False) -> None:
        super().__init__(games, threads)
        self._rivals = on_batch(games[0].rivals, self.whole.games) if together else None

    def note_restart(self, market: int) -> None:
        seats = self.games[market]
        self.whole.note_restart(market)
        self._seen[market] = seats.all_observations
        if self._rivals is not None:
            self._rivals.reset(market, seats.seed)

    def _advance(self, actions: np.ndarray, due: Due) -> BatchStep:
        games, rows = list(self._due_games(due)), self.games[0].rows
        shape = (*self.whole.shape, *actions.shape[2:])
        if self._rivals is None:
            joint = np.zeros(shape, float if isinstance(self.action_space, Box) else object)
            for market, seats in games:
                joint[market] = seats.with_rivals(actions[market])
        else:
            joint = np.array(self._rivals.act(self._seen.copy()), actions.dtype).reshape(shape)
            joint[:, rows] = actions
        step = self.whole.advance(joint, due)
        self._seen = step.observations
        for market, seats in games:
            seats.note(step.observations[market])
        seen = step.observations[:, rows].copy()
        figures = {name: values[:, rows] for name, values in step.figures.items()}
        return BatchStep(seen, step.rewards[:, rows], step.truncated, seen, step.terminated[:, rows], figures)


def seated_batch(games: Sequence[Game], seat: int | str | None, rivals: Any, threads: int | None) -> Batch:
    if seat is None and rivals is None:
        return batch_of(games, threads)
    own = [for_one_copy({"rivals": rivals}) if len(games) > 1 else {"rivals": rivals} for _ in games]
    return SeatsBatch(
        [Seats(game, seat, **each) for game, each in zip(games, own, strict=True)], threads, together=True
    )


def _seat_number(seat: int | str, agents: list[str]) -> int:
    if str(seat).isdecimal() and int(seat) < len(agents):
        return int(seat)
    if seat not in agents:
        raise InputError(f"seat: there is no seat {seat!r}; the game has seats 0 to {len(agents) - 1}")
    return agents.index(seat)
