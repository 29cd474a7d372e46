"""A seller's observation in the district, as a strategy reads it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eisim_env.errors import InputError
from eisim_env.scenario.presets import DISTRICT_FEATURES, DISTRICT_PRICES

REACH = math.log2(DISTRICT_PRICES[1] / DISTRICT_PRICES[0]) / 2
"""The doublings of a price from the middle of the district's scale to its end."""
MEMORY = 4 * len(DISTRICT_FEATURES)


class Sight(NamedTuple):
    """Arrays are by market and seller. A price is counted in doublings of `usual`."""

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
"""From a `Sight` and its parameters to prices."""


def district_columns(game: Any, owner: str) -> list[int]:
    """Where the game's observation has the district's features, if they mean what they mean there."""
    scale, names = game.price_scale, game.feature_names
    if not (scale.is_log and (scale.lowest, scale.highest) == DISTRICT_PRICES):
        low, high = DISTRICT_PRICES
        needed = f"price_scale: log, market.min_price: {low} and market.max_price: {high}"
    elif not (game.scenario.observation.normalize and set(DISTRICT_FEATURES) <= set(names)):
        needed = f"observation.normalize, and the features {', '.join(DISTRICT_FEATURES)}"
    else:
        return [names.index(name) for name in DISTRICT_FEATURES]
    raise InputError(f"{owner}: they play as in the district, so {game.scenario.name} needs {needed}")
