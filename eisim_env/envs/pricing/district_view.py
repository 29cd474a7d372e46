"""A seller's observation in the district, as a strategy reads it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_env.core.batch import Due
from eisim_env.core.policies import PlaysBatches
from eisim_env.errors import InputError
from eisim_env.scenario.presets import DISTRICT_FEATURES, DISTRICT_PRICES

REACH = math.log2(DISTRICT_PRICES[1] / DISTRICT_PRICES[0]) / 2
"""The doublings of a price from the middle of the district's scale to its end."""
MEMORY = 4 * len(DISTRICT_FEATURES)


class LocalView(NamedTuple):
    """Arrays are by copy and seller. A price is counted in doublings of `usual`."""

    features: np.ndarray
    step: np.ndarray
    usual: np.ndarray
    """In doublings from the middle of the scale."""
    memory: np.ndarray
    """`MEMORY` numbers that begin at 0, and that the strategy may change."""

    def of(self, feature: str) -> np.ndarray:
        values = self.features[..., DISTRICT_FEATURES.index(feature)]
        return values * REACH - self.usual if feature.endswith("price") else values

    def over_capacity(self, feature: str) -> np.ndarray:
        squashed = self.of(feature)
        return squashed / np.maximum(1 - squashed, 1e-6)

    def position_of(self, prices: Any) -> np.ndarray:
        return np.broadcast_to((prices + self.usual) / REACH, self.features.shape[:2])


Strategy = Callable[..., Any]
"""From a `LocalView` and its parameters to prices."""


class Follower:
    """Prices by a strategy in some copies, without knowing their price levels. `memory` is a blank one."""

    def __init__(
        self, games: Sequence[Any], strategy: Strategy, parameters: Mapping[str, Any], memory: np.ndarray
    ) -> None:
        self._games, self._strategy, self._parameters = games, strategy, parameters
        self._columns = district_columns(games[0], "rules")
        self._memory = np.tile(memory, (len(games), len(games[0].agents), 1))
        self._steps = np.zeros((len(games), 1), int)

    def reset(self, env: int, seed: int | None) -> None:
        self._memory[env] = self._steps[env] = 0

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        memory = self._memory if due is None else self._memory.copy()
        view = LocalView(observations[..., self._columns], self._steps, np.zeros(1), memory)
        positions = view.position_of(self._strategy(view, **self._parameters))
        if due is not None:
            self._memory[due] = memory[due]
        self._steps = self._steps + (1 if due is None else due[:, np.newaxis])
        return self._games[0].price_scale.action_at(positions)


class Following(PlaysBatches):
    """A strategy as a policy."""

    def __init__(self, strategy: Strategy, **parameters: Any) -> None:
        self._strategy, self._parameters = strategy, parameters

    def on_batch(self, games: Sequence[Any]) -> Follower:
        return Follower(games, self._strategy, self._parameters, np.zeros(MEMORY))


def is_like_the_district(game: Any) -> bool:
    return _lacking(game) is None


def district_columns(game: Any, owner: str) -> list[int]:
    """Where the game's observation has the district's features, if they mean what they mean there."""
    if needed := _lacking(game):
        raise InputError(f"{owner}: they play as in the district, so {game.scenario.name} needs {needed}")
    return [game.feature_names.index(name) for name in DISTRICT_FEATURES]


def _lacking(game: Any) -> str | None:
    scale, (low, high) = game.price_scale, DISTRICT_PRICES
    if not (scale.is_log and (scale.lowest, scale.highest) == DISTRICT_PRICES):
        return f"price_scale: log, market.min_price: {low} and market.max_price: {high}"
    if not (game.scenario.observation.normalize and set(DISTRICT_FEATURES) <= set(game.feature_names)):
        return f"observation.normalize, and the features {', '.join(DISTRICT_FEATURES)}"
    return None
