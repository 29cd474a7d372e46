"""What one seller can gain by leaving the policy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from eisim_agents.episodes import as_player
from eisim_agents.pricing_episodes import PricingEvaluator
from eisim_agents.problem import for_judging
from eisim_agents.search import profits_of, search_price
from eisim_env.envs.policy import seat_number
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_experiments.analysis.measures import only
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
    evaluator, player = PricingEvaluator(game), as_player(policy)
    own = {seat: only(seat_number(seat, game.agents), evaluator.sellers) for seat in seats}
    best = {seat: search_price(evaluator, search_seeds, own[seat], player) for seat in seats}
    usual = profits_of(evaluator, evaluator.play(search_seeds, player)).mean(axis=0)
    seat = max(best, key=lambda seat: best[seat].profit - usual[seat])
    kept, deviated = (
        float(profits_of(evaluator, evaluator.play(seeds, *players))[:, seat].mean())
        for players in ((player,), (as_player(best[seat].price), own[seat], player))
    )
    return Deviation(max(deviated - kept, 0.0), kept, int(seat), best[seat].price)
