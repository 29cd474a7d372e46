"""What one seller can gain by leaving the policy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents import best_fixed_price
from eisim_agents.problem import Problem, for_judging
from eisim_agents.search import fixed_price_profits
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_experiments.training.evaluation import evaluate_policy
from eisim_experiments.training.seeds import judging_seeds, tuning_seeds


class Deviation(NamedTuple):
    gain: float
    """Profit per episode above `profit`; 0 if the seller does better to keep the policy.

    Where the price level is drawn, both are per price level.
    """
    profit: float
    """What the seller earns per episode under the policy."""
    seat: int
    price: float


def exploitability(
    policy: Any,
    scenario: Source | PricingGame,
    *,
    seats: Sequence[int] | None = None,
    seeds: Sequence[int] | None = None,
    search_seeds: Sequence[int] | None = None,
) -> Deviation:
    """The most that one seller gains by a fixed price, while the rest keep a policy.

    It is a lower bound, since a price that varies could gain more.

    Args:
        policy: A `Policy`, an SB3 model, a function of one observation, or a price.
        scenario: Anything that `load_scenario` takes, or a pricing game. A preset or a file plays its
            test maps.
        seats: The sellers to try; all when left out.
        seeds: The episodes on which the gain is measured; those of `eisim evaluate` when left out.
        search_seeds: Those on which the seller and its price are chosen, so that luck in the search does not
            count as gain. By default, a quarter as many others.
    """
    game = scenario if isinstance(scenario, PricingGame) else PricingGame(for_judging(scenario))
    seats = range(len(game.agents)) if seats is None else seats
    seeds = judging_seeds(game.scenario) if seeds is None else seeds
    search_seeds = tuning_seeds(game.scenario, seeds) if search_seeds is None else search_seeds
    for name, values in (("seats", seats), ("seeds", seeds), ("search_seeds", search_seeds)):
        if len(values) == 0:
            raise InputError(f"{name}: give at least one")
    best = {seat: best_fixed_price(game, search_seeds, seat=seat, rivals=policy) for seat in seats}
    usual = _profits(game, policy, search_seeds) if len(best) > 1 else np.zeros(len(game.agents))
    seat = max(best, key=lambda seat: best[seat].profit - usual[seat])
    price, profit = best[seat].price, float(_profits(game, policy, seeds)[seat])
    earned = np.mean(fixed_price_profits(game, [(price, seed) for seed in seeds], seat, policy))
    return Deviation(max(float(earned) - profit, 0.0), profit, int(seat), price)


def _profits(game: PricingGame, policy: Any, seeds: Sequence[int]) -> np.ndarray:
    """Each seller's mean."""
    return np.asarray(evaluate_policy(Problem(game), policy, seeds).agents[game.score].mean(axis=0))
