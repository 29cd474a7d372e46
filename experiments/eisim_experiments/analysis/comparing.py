"""Policies side by side: how they fare in each other's company, and how devices fare under each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eisim_agents.episodes import Player
from eisim_agents.pricing_episodes import PricingEvaluator
from eisim_experiments.analysis.measures import estimate, profits_of


def cross_play(
    evaluator: PricingEvaluator, players: Mapping[str, Player], seeds: Sequence[int]
) -> dict[str, Any]:
    """Each policy's profit per seat, in the even seats and then the odd ones, with each in the rest."""
    if evaluator.sellers == 1:
        return {}
    even = np.arange(evaluator.sellers) % 2 == 0
    played = {
        (first, second): profits_of(evaluator.play(seeds, players[first], even, players[second]))
        for first in players
        for second in players
    }
    return {
        name: {
            other: estimate(np.where(even, played[name, other], played[other, name]).mean(axis=1))
            for other in players
        }
        for name in players
    }


def welfare(evaluator: PricingEvaluator, player: Player, seeds: Sequence[int]) -> dict[str, Any]:
    played = evaluator.play(seeds, player, with_summaries=True)

    def column(name: str) -> np.ndarray:
        return np.array([summary[name] for summary in played.summaries])

    return {
        "profit": estimate(profits_of(played).sum(axis=1)),
        "spending_per_device": estimate(column("spending_per_device") / played.levels),
        **{name: estimate(column(name)) for name in ("offloaded_pct", "success_pct", "mean_latency_s")},
    }
