"""The best fixed price, by search."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.episodes import game_of, play_episode, play_round, twins_of
from eisim_agents.rounds import Rounds
from eisim_env.envs.batch import batch_of
from eisim_env.envs.policy import Constant, on_batch
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.pricing.outcome import is_per_level
from eisim_env.envs.seats import Seats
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
    """The one price that earns most on some episodes, as its `price` and its mean `profit`.

    Where the price level is drawn, the profit is per price level, so that rich markets do not choose alone.

    A geometric grid over the whole range is played on the first seed, or on all where markets are drawn. Its
    three best points are played on all seeds, and so is a finer grid between the winner's neighbours: steps
    of 10 % under the default range. With `price_levels`, the levels are the finer grid.

    Args:
        game: A pricing environment, or its `game`.
        seeds: One for each episode.
        seat: Only this seller holds the price, and not all.
        rivals: What plays the others then: a price or any policy.
        start_between: Two prices. Leaving out the grid's points beyond them saves episodes.
    """
    game = game_of(game)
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

    profits: dict[tuple[int, int], float] = {}
    first_seeds = len(seeds) if game.scenario.draws else 1

    def best_of(indices: Sequence[int], on_seeds: Sequence[int]) -> list[int]:
        """Those points, the most profitable first."""
        pairs = [pair for pair in itertools.product(indices, on_seeds) if pair not in profits]
        played = fixed_price_profits(game, [(float(prices[i]), seed) for i, seed in pairs], seat, rivals)
        profits.update(zip(pairs, played, strict=True))
        return sorted(indices, key=lambda index: -np.mean([profits[index, seed] for seed in on_seeds]))

    points = [
        point
        for point in range(0, len(prices), stride)
        if start_between[0] <= prices[point] <= start_between[1]
    ]
    if not points:
        raise InputError(f"start_between: no point of the grid lies within {start_between}; widen it")
    best = best_of(best_of(points, seeds[:first_seeds])[:_FINALISTS], seeds)[0]
    # Every finer point is played: herding makes profit jagged, so climbing from the winner misses spikes.
    best = best_of(range(max(best - stride + 1, 0), min(best + stride, len(prices))), seeds)[0]
    return BestPrice(float(prices[best]), float(np.mean([profits[best, seed] for seed in seeds])))


def fixed_price_profits(
    game: PricingGame, trials: Sequence[tuple[float, int]], seat: int | None, rivals: Any
) -> list[float]:
    """Of the seats that hold the price, for each pair of a price and a seed."""
    seats, games = Seats(game, seat, rivals), twins_of(game, len(trials))
    if len(games) < 2 or (seats.rivals is not None and not on_batch(seats.rivals, games)):
        return [
            play_episode(game, price, seed, seat=seat, rivals=rivals).profit / _unit(game)
            for price, seed in trials
        ]
    profits: list[float] = []
    for first in range(0, len(trials), len(games)):
        prices, seeds = zip(*trials[first : first + len(games)], strict=True)
        held = Constant(game.action_for_price(prices)[:, np.newaxis])
        with batch_of(games[: len(seeds)]) as batch:
            play_round(rounds := Rounds(batch), seeds, seats.rows, held, seats.rivals)
        profits += [
            float(own[:, seats.rows].copy().sum()) / _unit(each)
            for own, each in zip(rounds.figure("profit"), games, strict=False)
        ]
    return profits


def _unit(game: Any) -> float:
    return float(game.price_level) if is_per_level(game.scenario) else 1.0
