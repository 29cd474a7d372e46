"""All sellers are held to one price. It shows what a team gains from prices that differ."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_env.core.game import side_by_side
from eisim_env.envs.batch import Due
from eisim_env.envs.pricing.derived import DerivedGame, Lens
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.pricing.stepping import MEAN_KEYS
from eisim_env.scenario import Source

_POOLS = ("mean", "least", "most")


class CommonPriceGame(DerivedGame):
    """One agent sees each feature's mean, least and most over the sellers, and earns their mean reward."""

    name = "common_price"

    def __init__(self, scenario: Source = "district", **options: Any) -> None:
        super().__init__(scenario, **options)
        self.agents = ["sellers"]
        self.observation_space = side_by_side(self.game.observation_space, len(_POOLS))
        self.feature_names = [f"{pool}_{name}" for pool in _POOLS for name in self.game.feature_names]

    def lens_for(self, games: Sequence[PricingGame]) -> Lens:
        return _AsOne()


def pooled(seen: np.ndarray) -> np.ndarray:
    """From and to arrays by market, row and feature."""
    return np.concatenate([seen.mean(axis=1), seen.min(axis=1), seen.max(axis=1)], axis=-1)[:, np.newaxis]


class _AsOne(Lens):
    def begin(self, market: int, seed: int) -> None:
        pass

    def sellers_actions(self, actions: np.ndarray, seen: np.ndarray, due: Due) -> np.ndarray:
        return actions.repeat(seen.shape[1], axis=1)

    def observations(self, seen: np.ndarray) -> np.ndarray:
        return pooled(seen)

    def figure(self, name: str, values: np.ndarray) -> np.ndarray:
        return (np.mean if name in ("reward", *MEAN_KEYS) else np.sum)(values, axis=1, keepdims=True)
