"""NashConv: the sum over seats of what a best response gains. Our responses give a lower bound."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_agents.episodes import Player, as_player
from eisim_agents.pricing_episodes import PricingEvaluator
from eisim_experiments.analysis.measures import best_price, estimate, only, profits_of, typical_price


def nash_conv(
    evaluator: PricingEvaluator,
    player: Player,
    trained: Player | None,
    choice_seeds: Sequence[int],
    seeds: Sequence[int],
) -> dict[str, Any]:
    """A seat chooses its response on `choice_seeds`. The gain is measured on `seeds`, and can be negative."""
    undisturbed, usual = evaluator.play(choice_seeds, player), profits_of(evaluator.play(seeds, player))
    seats, gains = {}, np.zeros(usual.shape)
    for seat, name in enumerate(evaluator.game.agents):
        own = only(seat, evaluator.sellers)
        price = best_price(evaluator, typical_price(undisturbed), choice_seeds, own, player)
        responses = {"fixed": as_player(price), **({"trained": trained} if trained else {})}
        promised = {"none": profits_of(undisturbed)[:, seat].mean()}
        gained = {"none": np.zeros(len(seeds))}
        for kind, response in responses.items():
            promised[kind] = profits_of(evaluator.play(choice_seeds, response, own, player))[:, seat].mean()
            gained[kind] = profits_of(evaluator.play(seeds, response, own, player))[:, seat] - usual[:, seat]
        chosen = max(promised, key=promised.__getitem__)
        gains[:, seat] = gained[chosen]
        seats[name] = {
            "profit": float(usual[:, seat].mean()),
            "response": chosen,
            "gain": estimate(gained[chosen]),
            "fixed_price": price,
            **{f"{kind}_gain": estimate(gained[kind]) for kind in responses},
        }
    total = float(usual.sum(axis=1).mean())
    share = float(gains.sum(axis=1).mean()) / total if total > 0 else None
    return {
        **estimate(gains.sum(axis=1)),
        "share_of_profit": share,
        "mean_seller_profit": total / evaluator.sellers,
        "seats": seats,
    }
