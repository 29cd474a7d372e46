"""Between an action in [-1, 1] and a price per MI."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eisim_env.errors import InputError
from eisim_env.scenario import Scenario


class PriceScale:
    """`linear` spreads actions evenly over [0, max_price], as the paper does; `log` over the magnitudes."""

    def __init__(self, scenario: Scenario) -> None:
        self._is_log = scenario.price_scale == "log"
        self.highest = scenario.market.max_price
        self.lowest = scenario.market.min_log_price if self._is_log else 0.0
        self.reference = min(max(scenario.market.reference_price, self.lowest), self.highest)
        """The nearest to the reference price that a seller can set."""
        self.lowest_on_grids = min(scenario.market.min_log_price, self.highest)
        """Where a geometric grid of prices starts, on either scale."""

    def price_for_action(self, action: ArrayLike) -> NDArray[np.float64]:
        return self.price_for_clipped(np.clip(np.asarray(action, np.float64), -1, 1))

    def price_for_clipped(self, action: NDArray[np.float64]) -> NDArray[np.float64]:
        share = (action + 1.0) / 2.0
        if self._is_log:
            return self.highest * (self.lowest / self.highest) ** (1 - share)
        return self.highest * share

    def action_for_price(self, price: ArrayLike) -> NDArray[np.float32]:
        prices = np.asarray(price, np.float64)
        # The slack lets a price that was rounded to float32 at either end of the scale through.
        if not ((prices >= self.lowest * (1 - 1e-6)) & (prices <= self.highest * (1 + 1e-6))).all():
            raise InputError(
                f"price: {prices.tolist()} is outside the {'log' if self._is_log else 'linear'} price scale, "
                f"which runs from {self.lowest:g} to {self.highest:g}"
            )
        if self._is_log:
            share = np.log(prices / self.lowest) / math.log(self.highest / self.lowest)
        else:
            share = prices / self.highest
        return np.clip(2 * share - 1, -1, 1).astype(np.float32)
