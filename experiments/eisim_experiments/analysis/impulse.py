"""What follows when one seller is made to cut its price for one slot, against an undisturbed copy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_agents.episodes import Player, Round
from eisim_agents.pricing_episodes import Adjusted, PricingEvaluator, nearest_actions
from eisim_env.core.policies import BatchPolicy
from eisim_experiments.analysis.measures import estimate

CUT = 0.3
_STEPS_SHOWN = range(-2, 16)


def impulse_response(evaluator: PricingEvaluator, player: Player, seeds: Sequence[int]) -> dict[str, Any]:
    """Each episode has another seller cut, halfway through. Changes are in per cent."""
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
