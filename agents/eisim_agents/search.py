"""The best fixed price, by search."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.episodes import play_episode
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError

_GRID_POINTS = 25
_FINALISTS = 3
_STRIDE = 4


class BestPrice(NamedTuple):
    price: float
    profit: float
    """Of the seats that hold the price, per episode, on the seeds searched."""


def best_fixed_price(
    game: PricingGame,
    seeds: Sequence[int],
    *,
    seat: int | None = None,
    rivals: Any = None,
    start_between: tuple[float, float] = (0, math.inf),
) -> BestPrice:
    """The one price that earns most on `seeds`, held by all sellers, or by `seat` against `rivals`.

    A geometric grid over the whole range is played on the first seed. Its three best points are played on all
    seeds, and so is a finer grid between the winner's neighbours: steps of 10 % under the default range.
    With `price_levels`, the levels are the finer grid. `start_between` saves episodes, by leaving out the
    grid's points outside these two prices.
    """
    if len(seeds) == 0:
        raise InputError("seeds: the search needs at least one")
    scale = game.price_scale
    prices, stride = (
        np.geomspace(scale.lowest_on_grids, scale.highest, (_GRID_POINTS - 1) * _STRIDE + 1),
        _STRIDE,
    )
    if scale.levels:
        prices, stride = (
            scale.price_for_action(np.arange(scale.levels)),
            math.ceil(scale.levels / _GRID_POINTS),
        )

    @functools.cache
    def profit(index: int, seed: int) -> float:
        return play_episode(game, float(prices[index]), seed, seat=seat, rivals=rivals).profit

    def mean_profit(index: int) -> float:
        return float(np.mean([profit(index, seed) for seed in seeds]))

    points = [
        point
        for point in range(0, len(prices), stride)
        if start_between[0] <= prices[point] <= start_between[1]
    ]
    if not points:
        raise InputError(f"start_between: no point of the grid lies within {start_between}; widen it")
    grid = sorted(points, key=lambda index: -profit(index, seeds[0]))
    best = max(grid[:_FINALISTS], key=mean_profit)
    # Every finer point is played: herding makes profit jagged, so climbing from the winner misses spikes.
    best = max(range(max(best - stride + 1, 0), min(best + stride, len(prices))), key=mean_profit)
    return BestPrice(float(prices[best]), mean_profit(best))
