"""Between an action and a price per MI."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike, NDArray

from eisim_env.core.actions import checked_actions
from eisim_env.errors import InputError
from eisim_env.jit.compiled import inline
from eisim_env.jit.structs import Struct
from eisim_env.scenario import Scenario
from eisim_env.workloads.parameters import Parameters

SCALE_KEYS = ("price_levels", "market.min_price", "market.max_price", "market.min_log_price")


_ORIGINAL_SCALES = {
    "decentralized": (1e-3, 1e-3, 1e-2),
    "hybrid": (1e-4, 1e-2, 1e-3),
    "regional": (1e-4, 1e-1, 1e-3),
    "centralized": (1e-4, 1e-1, 1e-3),
}
"""Of rewards, queues and arrivals."""


class Scales(Struct):
    """The price scale as kernels read it, and the factors on the sellers' figures."""

    lowest: float
    highest: float
    is_log: bool
    normalize: bool
    reward: float
    queue: float
    arrivals: float


def scales_of(scenario: Scenario) -> Scales:
    (reward, queue, arrivals), scale = _ORIGINAL_SCALES[scenario.topology], PriceScale(scenario)
    return Scales(
        lowest=float(scale.lowest),
        highest=float(scale.highest),
        is_log=scale.is_log,
        normalize=scenario.observation.normalize,
        reward=float(scenario.reward.scale or reward),
        queue=float(scenario.observation.queue_scale or queue),
        arrivals=float(scenario.observation.arrival_scale or arrivals),
    )


def going_price(parameters: Parameters) -> float:
    """The devices' reference price, or the most that the middling device pays if that is less."""
    numbers = parameters.numbers[0]
    middling = (numbers["least_willingness"] + numbers["most_willingness"]) / 2
    return float(min(numbers["reference_price"], middling) * numbers["price_level"])


@inline
def position_of(actions: Any, levels: int) -> Any:
    return 2 * actions / (levels - 1) - 1 if levels else actions


@inline
def price_at(position: float, lowest: float, highest: float, is_log: bool) -> float:
    share = (position + 1.0) / 2.0
    return highest * (lowest / highest) ** (1 - share) if is_log else lowest + (highest - lowest) * share


@inline
def position_for(price: float, lowest: float, highest: float, is_log: bool) -> float:
    price = min(max(price, lowest), highest)
    share = (
        math.log(price / lowest) / math.log(highest / lowest)
        if is_log
        else (price - lowest) / (highest - lowest)
    )
    return 2 * share - 1


class PriceScale:
    """A price has a position from -1 to 1: `linear` spreads them as the paper does, `log` over magnitudes.

    A continuous action is that position. Discrete actions are `levels` evenly spaced ones, ends included.
    """

    def __init__(self, scenario: Scenario) -> None:
        market, self._scenario = scenario.market, scenario
        self.is_log, self.levels = scenario.price_scale == "log", scenario.price_levels
        self.highest = market.max_price
        self.lowest = market.min_price or (market.min_log_price if self.is_log else 0.0)
        self.lowest_on_grids = market.min_price or min(market.min_log_price, self.highest)
        """Where a geometric grid of prices starts, on either scale."""
        self.space: Box | Discrete = Discrete(self.levels) if self.levels else Box(-1, 1, (1,), np.float32)

    def with_keys(self, meaning: Mapping[str, Any]) -> Self:
        """The scale with those values of `SCALE_KEYS`."""
        market = {key.partition(".")[2]: meaning[key] for key in SCALE_KEYS[1:]}
        changes = {
            "price_levels": meaning["price_levels"],
            "market": self._scenario.market.model_copy(update=market),
        }
        return type(self)(self._scenario.model_copy(update=changes))

    def nearest(self, price: float) -> float:
        """The nearest price within the scale."""
        return min(max(price, self.lowest), self.highest)

    def price_for_action(self, action: ArrayLike) -> NDArray[np.float64]:
        if self.levels:
            checked_actions(self.space, np.ravel(action), ["action"] * np.size(action))
        return self.price_at(np.clip(self.position_of(np.asarray(action, np.float64)), -1, 1))

    def action_for_price(self, price: ArrayLike) -> np.ndarray:
        """With levels, the one that is nearest on the scale."""
        prices = np.asarray(price, np.float64)
        # The slack lets a price that was rounded to float32 at either end of the scale through.
        if not ((prices >= self.lowest * (1 - 1e-6)) & (prices <= self.highest * (1 + 1e-6))).all():
            raise InputError(
                f"price: {prices.tolist()} is outside the {'log' if self.is_log else 'linear'} price scale, "
                f"which runs from {self.lowest:g} to {self.highest:g}"
            )
        return self.action_at(self.position_for(prices))

    def standing(self, prices: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """What sellers charge who act to set those prices, and where that is on the scale."""
        positions = self.position_of(np.asarray(self.action_for_price(prices), np.float64))
        return self.price_at(positions), positions

    def action_at(self, positions: np.ndarray) -> np.ndarray:
        """The nearest."""
        positions = np.clip(positions, -1, 1)
        if self.levels:
            return np.rint((positions + 1) / 2 * (self.levels - 1)).astype(np.int64)
        return positions.astype(np.float32)

    def position_of(self, actions: np.ndarray) -> NDArray[np.float64]:
        return position_of(actions, self.levels or 0)

    def price_at(self, positions: NDArray[np.float64]) -> NDArray[np.float64]:
        """One at a time, as kernels do: NumPy's power of an array can differ in the last digit."""
        prices = [
            price_at(each, self.lowest, self.highest, self.is_log) for each in np.ravel(positions).tolist()
        ]
        return np.reshape(prices, np.shape(positions))[()]

    def position_for(self, prices: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.is_log:
            share = np.log(prices / self.lowest) / math.log(self.highest / self.lowest)
        else:
            share = (prices - self.lowest) / (self.highest - self.lowest)
        return np.clip(2 * share - 1, -1, 1)
