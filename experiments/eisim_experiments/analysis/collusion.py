"""Whether sellers collude: where their profit lies, and how they answer a forced price cut."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_agents.episodes import Player, Round
from eisim_agents.pricing_episodes import Adjusted, PricingEvaluator, nearest_actions
from eisim_env.core.policies import BatchPolicy
from eisim_env.core.prices import PriceScale
from eisim_experiments.analysis.nash import best_price, estimate, fixed_profits, profits_of, typical_price

_MOVES = 2.0 ** np.array([0, -2, -1.5, -1, -0.75, -0.5, -0.25, -0.125, 0.125, 0.25, 0.5, 0.75, 1, 1.5])
_TOLERANCE = 0.02
"""A move must gain this share of the mean seller's profit."""
_MOST_SWEEPS, _MOST_LEVELS = 25, 41
CUT = 0.3
_STEPS_SHOWN = range(-2, 16)


def collusion_index(evaluator: PricingEvaluator, player: Player, seeds: Sequence[int]) -> dict[str, Any]:
    """The profit gain of Calvano et al. (2020): 0 at a Nash equilibrium's profit, and 1 at a monopoly's.

    Both anchors are fixed prices, one for each seller, and are found for each market by itself. The index is
    over the markets that have both, if at least half have.
    """
    if evaluator.sellers == 1:
        return {"index": None, "reason": "there is only one seller", "markets": []}
    markets = [_anchors(evaluator, player, seed) for seed in seeds]
    usable = [
        each
        for each in markets
        if each["nash"] is not None and each["monopoly"] > max(1.05 * each["nash"], 0)
    ]
    if 2 * len(usable) < len(markets):
        cycling = sum(each["nash"] is None for each in markets)
        alike = len(markets) - len(usable) - cycling
        reason = (
            f"of {len(markets)} markets, best responses do not settle in {cycling}, "
            f"and the anchors are within 5 % in {alike}"
        )
        return {"index": None, "reason": reason, "markets": markets}
    above, span = (
        sum((each[key] - each["nash"]) / each["monopoly"] for each in usable)
        for key in ("profit", "monopoly")
    )
    return {"index": above / span, "reason": None, "markets": markets}


def _anchors(evaluator: PricingEvaluator, player: Player, seed: int) -> dict[str, Any]:
    played = evaluator.play([seed], player)
    common = np.full(evaluator.sellers, best_price(evaluator, typical_price(played), [seed]))
    monopoly, nash = (_settled(evaluator, common, seed, is_selfish) for is_selfish in (False, True))
    return {"seed": seed, "profit": float(profits_of(played).sum()), "monopoly": monopoly, "nash": nash}


def _settled(evaluator: PricingEvaluator, prices: np.ndarray, seed: int, is_selfish: bool) -> float | None:
    """The total profit once no seller's move raises its own profit, or else the total. None in a cycle."""
    prices, met = prices.copy(), set()
    for _ in range(_MOST_SWEEPS):
        before = prices.copy()
        for seat in range(evaluator.sellers):
            moves = _moves(evaluator.game.price_scale, prices[seat])
            trials = np.tile(prices, (len(moves), 1))
            trials[:, seat] = moves
            profits = fixed_profits(evaluator, trials, [seed])[:, 0]
            aims = profits[:, seat] if is_selfish else profits.sum(axis=1)
            best = int(aims.argmax()) if aims.max() - aims[0] > _TOLERANCE * abs(profits[0].mean()) else 0
            prices, total = trials[best], float(profits[best].sum())
        if (prices == before).all():
            return total
        if (place := np.log2(prices).round(3).tobytes()) in met:
            break
        met.add(place)
    return None if is_selfish else total


def _moves(scale: PriceScale, price: float) -> np.ndarray:
    """The first stays. Where there are few levels, all are tried."""
    if scale.levels and scale.levels <= _MOST_LEVELS:
        return np.append(price, scale.price_for_action(np.arange(scale.levels)))
    return (price * _MOVES).clip(scale.lowest, scale.highest)


def impulse_response(evaluator: PricingEvaluator, player: Player, seeds: Sequence[int]) -> dict[str, Any]:
    """One seller, another in each episode, cuts its price for a slot. Changes are in per cent."""
    when = evaluator.game.max_cycles // 2
    cutter = np.eye(evaluator.sellers, dtype=bool)[np.arange(len(seeds)) % evaluator.sellers]

    def disturbed(table: Round) -> BatchPolicy:
        game = table.games[0]

        def cut(observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
            if game.steps != when:
                return actions
            lower = nearest_actions(game, game.price_for_action(actions) * (1 - CUT))
            return np.where(cutter[table.episodes], lower, actions)

        return Adjusted(player(table), cut)

    before, after = (evaluator.play(seeds, each) for each in (player, disturbed))
    steps = [step for step in _STEPS_SHOWN if 0 <= when + step < evaluator.game.max_cycles]
    shown, own = when + np.array(steps), cutter[:, np.newaxis]
    logs = np.log(np.maximum(after.prices, 1e-12) / np.maximum(before.prices, 1e-12))[:, shown]
    levels = before.levels[:, np.newaxis]
    usual = abs((before.profits.mean(axis=2) / levels).mean()) or 1.0
    gains = 100 * (after.profits - before.profits).sum(axis=2, where=own)[:, shown] / levels / usual

    def price_changes(sellers: np.ndarray) -> list[dict[str, Any]]:
        return [estimate(column) for column in 100 * np.expm1(logs.mean(axis=2, where=sellers)).T]

    return {
        "cut_pct": 100 * CUT,
        "steps": steps,
        "own_price": price_changes(own),
        "rivals_price": price_changes(~own) if evaluator.sellers > 1 else [],
        "own_profit": [estimate(column) for column in gains.T],
        "net_gain": estimate(gains.sum(axis=1)),
    }
