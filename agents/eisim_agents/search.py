"""The best fixed price, by search."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eisim_agents.episodes import Player
from eisim_agents.pricing_episodes import Played, PricingEvaluator, holding
from eisim_env.decisions.pricing.outcome import is_per_level
from eisim_env.errors import InputError

_GRID_POINTS = 25
_FINALISTS = 3
_STRIDE = 4


class BestPrice(NamedTuple):
    price: float
    profit: float
    """Of the seats that hold the price, per episode, on the seeds searched."""


def search_price(
    evaluator: PricingEvaluator,
    seeds: Sequence[int],
    seats: np.ndarray,
    others: Player | None = None,
    start_between: tuple[float, float] = (0, math.inf),
) -> BestPrice:
    """`best_fixed_price` for the `seats` that are true, while `others` play the rest."""
    if len(seeds) == 0:
        raise InputError("seeds: the search needs at least one")
    game, scale = evaluator.game, evaluator.game.price_scale
    if scale.levels:
        stride = math.ceil(scale.levels / _GRID_POINTS)
        prices = scale.price_for_action(np.arange(scale.levels))
    else:
        stride = _STRIDE
        prices = np.geomspace(scale.lowest_on_grids, scale.highest, (_GRID_POINTS - 1) * stride + 1)

    profits: dict[tuple[int, int], float] = {}
    first_seeds = len(seeds) if game.scenario.draws else 1

    def best_of(indices: Sequence[int], on_seeds: Sequence[int]) -> list[int]:
        """Those points, the most profitable first."""
        pairs = [pair for pair in itertools.product(indices, on_seeds) if pair not in profits]
        if pairs:
            points, own_seeds = zip(*pairs, strict=True)
            played = evaluator.play(own_seeds, holding(prices[list(points), np.newaxis]), seats, others)
            # Added up in the order of `Episode.profit`, so that the two agree to the last digit.
            own = np.ascontiguousarray(played.profits[..., seats]).reshape(len(pairs), -1)
            earned = own.sum(axis=1) / _units(evaluator, played)
            profits.update(zip(pairs, earned.tolist(), strict=True))
        return sorted(indices, key=lambda index: -np.mean([profits[index, seed] for seed in on_seeds]))

    lowest, highest = start_between
    points = [point for point in range(0, len(prices), stride) if lowest <= prices[point] <= highest]
    if not points:
        raise InputError(f"start_between: no point of the grid lies within {start_between}; widen it")
    best = best_of(best_of(points, seeds[:first_seeds])[:_FINALISTS], seeds)[0]
    # Every finer point is played: herding makes profit jagged, so climbing from the winner misses spikes.
    best = best_of(range(max(best - stride + 1, 0), min(best + stride, len(prices))), seeds)[0]
    return BestPrice(float(prices[best]), float(np.mean([profits[best, seed] for seed in seeds])))


def profits_of(evaluator: PricingEvaluator, played: Played) -> np.ndarray:
    """By episode and seller, in the units of the game's score."""
    return played.profits.sum(axis=1) / _units(evaluator, played)[:, np.newaxis]


def _units(evaluator: PricingEvaluator, played: Played) -> np.ndarray:
    return played.levels if is_per_level(evaluator.game.scenario) else np.ones(len(played.levels))
