"""What one seller can gain by leaving the policy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents import best_fixed_price, play_episode
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError
from eisim_env.scenario import Source


class Deviation(NamedTuple):
    gain: float
    """Profit per episode above `profit`; 0 if the seller does better to keep the policy."""
    profit: float
    """What the seller earns per episode under the policy."""
    seat: int
    price: float


def exploitability(
    policy: Any,
    scenario: Source | PricingGame,
    *,
    seats: Sequence[int] | None = None,
    seeds: Sequence[int] = range(1_000_000, 1_000_005),
    search_seeds: Sequence[int] = (2_000_000,),
) -> Deviation:
    """The most that one seller gains by a fixed price, while the rest keep a policy.

    It is a lower bound, since a price that varies could gain more.

    Args:
        policy: A `Policy`, an SB3 model, a function of one observation, or a price.
        scenario: Anything that `load_scenario` takes, or a pricing game.
        seats: The sellers to try; all when left out.
        seeds: The episodes on which the gain is measured.
        search_seeds: Those on which the seller and its price are chosen, so that luck in the search does not
            count as gain.
    """
    game = scenario if isinstance(scenario, PricingGame) else PricingGame(scenario)
    seats = range(len(game.agents)) if seats is None else seats
    for name, values in (("seats", seats), ("seeds", seeds), ("search_seeds", search_seeds)):
        if len(values) == 0:
            raise InputError(f"{name}: give at least one")
    best = {seat: best_fixed_price(game, search_seeds, seat=seat, rivals=policy) for seat in seats}
    usual = seller_profits(game, policy, search_seeds) if len(best) > 1 else np.zeros(len(game.agents))
    seat = max(best, key=lambda seat: best[seat].profit - usual[seat])
    return deviate(game, policy, seat, best[seat].price, seeds, seller_profits(game, policy, seeds)[seat])


def deviate(
    game: PricingGame, policy: Any, seat: int, price: float, seeds: Sequence[int], profit: float
) -> Deviation:
    """`profit` is what `seat` earns on `seeds` if it keeps the policy."""
    earned = np.mean([play_episode(game, price, seed, seat=seat, rivals=policy).profit for seed in seeds])
    return Deviation(max(float(earned - profit), 0.0), float(profit), int(seat), price)


def seller_profits(game: PricingGame, policy: Any, seeds: Sequence[int]) -> np.ndarray:
    return np.mean([play_episode(game, policy, seed).figures["profit"].sum(axis=0) for seed in seeds], axis=0)
