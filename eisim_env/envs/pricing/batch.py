"""Markets of the pricing game that step in one compiled call."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.game import Game
from eisim_env.edge.family import family_of
from eisim_env.edge.warming import WORTH_WARMING, needed_spans
from eisim_env.envs.batch import Batch, BatchStep, Due
from eisim_env.envs.pricing.stepping import INFO_KEYS, Stepper

_FEWEST_DEVICES_FOR_A_THREAD = 500
_FEWEST_MARKETS_FOR_ALL_MAPS = 16
_FEWEST_MARKETS_TO_WARM = 12


class PricingBatch(Batch):
    """Users' Python parts are called for one market after another, before and after the compiled step."""

    games: list[Any]

    def __init__(self, games: Sequence[Game], threads: int | None = None) -> None:
        super().__init__(games, threads)
        if len(games) >= _FEWEST_MARKETS_FOR_ALL_MAPS:
            family_of(self.scenario).build_maps()
        self._noted: dict[int, int] = {}
        """The address of each market's state, unless its arrays have moved since they were noted."""
        self._desks_can_change = any(
            game.scenario.draws and family_of(game.scenario).rebuilds for game in games
        )
        self._none_ended = np.zeros(self.shape, bool)

    @staticmethod
    def accepts(games: Sequence[Any]) -> bool:
        """The kernel checks no bounds."""
        traits = {
            (len(game.agents), game.observed_columns.tobytes(), game.has_python_parts) for game in games
        }
        return len(traits) == 1 and len(set(map(id, games))) == len(games)

    def _worthwhile_threads(self) -> int:
        return int(len(self.games) * self.scenario.device_count // _FEWEST_DEVICES_FOR_A_THREAD) or 1

    def note_restart(self, market: int) -> None:
        desk, before = self.games[market].desk, self.games[market - 1]
        is_worthwhile = len(self) >= _FEWEST_MARKETS_TO_WARM and len(desk.by_device) in WORTH_WARMING
        if is_worthwhile and self._noted.get(market) != desk.state.address and before.has_begun:
            before.desk.state.world.rebind(next_market=needed_spans(desk))
            self._noted[market] = desk.state.address

    def states(self) -> NDArray[np.float32]:
        return self._seated().read(self.games[0].states_of)

    def action_masks(self) -> NDArray[np.bool_]:
        return np.tile(self.games[0].action_masks(), (len(self.games), 1, 1))

    def _advance(self, actions: np.ndarray, due: Due) -> BatchStep:
        stepper, first = self._seated(), self.games[0]
        with_python = list(self._due_games(due)) if first.has_python_parts else []
        for _, game in with_python:
            game.ask_parts()
        if stepper.sheet.is_over.any():
            list(self._due_games(due))  # refuses any that has not started anew
        sheet = stepper.run(actions, True if due is None else due, self._make_room, self._threads)
        observations, rewards, truncated = (
            sheet.observations.astype(np.float32),
            sheet.rewards.copy(),
            sheet.is_over.copy(),
        )
        figures = dict(zip(INFO_KEYS, sheet.figures.copy(), strict=True))
        if observations.shape[-1:] != self.observation_space.shape:
            observations = np.zeros((*self.shape, *self.observation_space.shape), np.float32)
        for market, game in with_python:
            rewards[market], observations[market] = game.own_rewards(rewards[market]), game.observe()
        step = BatchStep(observations, rewards, truncated, observations, self._none_ended.copy(), figures)
        if due is not None:
            observations[~due] = rewards[~due] = truncated[~due] = 0
            for values in figures.values():
                values[~due] = 0
        return step

    def _make_room(self, market: int) -> None:
        self.games[market].make_room()
        self._noted.pop(market, None)

    def _seated(self) -> Stepper:
        if self._desks_can_change:
            self._stepper.seat([game.desk for game in self.games])
        return self._stepper

    @functools.cached_property
    def _stepper(self) -> Stepper:
        return Stepper([game.desk for game in self.games], self.games[0].observed_columns)
