"""What the parts of an analysis share. Money is counted in price levels, so that markets count alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_agents.episodes import Player
from eisim_agents.pricing_episodes import Played, PricingEvaluator, holding
from eisim_experiments.training.evaluation import mean_interval


def profits_of(played: Played) -> np.ndarray:
    """By episode and seller."""
    return played.profits.sum(axis=1) / played.levels[:, np.newaxis]


def only(seat: int, sellers: int) -> np.ndarray:
    return np.arange(sellers) == seat


def estimate(values: np.ndarray) -> dict[str, Any]:
    interval = mean_interval(values)
    return {"mean": float(values.mean()), "ci95": interval and list(interval)}


def fixed_profits(
    evaluator: PricingEvaluator,
    prices: np.ndarray,
    seeds: Sequence[int],
    seats: Any = True,
    others: Player | None = None,
) -> np.ndarray:
    """By row of `prices`, seed and seller."""
    played = evaluator.play(
        list(seeds) * len(prices), holding(prices.repeat(len(seeds), axis=0)), seats, others
    )
    return profits_of(played).reshape(len(prices), len(seeds), -1)


def best_price(
    evaluator: PricingEvaluator,
    near: float,
    seeds: Sequence[int],
    seats: np.ndarray,
    others: Player | None = None,
) -> float:
    """For those seats together: a grid from `near` / 16 to four times `near`, and then two finer ones."""
    scale = evaluator.game.price_scale
    earned: dict[float, float] = {}
    for doublings in (np.arange(-4, 2.1, 0.5), np.arange(-3, 4) / 8, np.array([-1, 1]) / 16):
        prices = np.setdiff1d((near * 2**doublings).clip(scale.lowest, scale.highest), list(earned))
        if len(prices):
            profits = fixed_profits(evaluator, prices[:, np.newaxis], seeds, seats, others)
            earned |= dict(zip(prices.tolist(), profits[:, :, seats].sum(axis=(1, 2)), strict=True))
        near = max(earned, key=earned.__getitem__)
    return near


def typical_price(played: Played) -> float:
    return float(np.median(played.prices[played.prices > 0])) if played.prices.any() else 0.01
