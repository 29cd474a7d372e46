"""The price of sellers that nobody controls: one at which devices buy."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_env.envs.policy import Memoryless
from eisim_env.workloads.terms import Terms


def going_price(terms: Terms) -> float:
    """The devices' reference price, or the most that the middling device pays if that is less."""
    numbers = terms.numbers[0]
    middling = (numbers["least_willingness"] + numbers["most_willingness"]) / 2
    return float(min(numbers["reference_price"], middling) * numbers["price_level"])


class GoingPrice:
    """Every seller charges the going price of the episode under way."""

    def attach(self, game: Any) -> None:
        self._game = game

    def act(self, observations: np.ndarray) -> np.ndarray:
        return _actions([self._game])[0]

    def on_batch(self, games: Sequence[Any]) -> Memoryless:
        return Memoryless(functools.partial(_actions, games))


def _actions(games: Sequence[Any], observations: np.ndarray | None = None) -> np.ndarray:
    actions = games[0].action_for_price([[game.going_price] for game in games])
    return np.repeat(actions, len(games[0].agents), axis=1)
