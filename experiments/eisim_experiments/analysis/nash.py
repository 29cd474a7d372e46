"""What sellers gain by leaving a policy. Money is counted in price levels, so that markets count alike."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents import search
from eisim_agents.episodes import Player, as_player
from eisim_agents.pricing_episodes import Played, PricingEvaluator, holding
from eisim_agents.problem import for_judging
from eisim_env.envs.policy import seat_number
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_experiments.training.evaluation import mean_interval
from eisim_experiments.training.seeds import judging_seeds, tuning_seeds


def profits_of(played: Played) -> np.ndarray:
    """By episode and seller."""
    return played.profits.sum(axis=1) / played.levels[:, np.newaxis]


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
    seats: Any = True,
    others: Player | None = None,
) -> float:
    """For those seats together: a grid from `near` / 16 to four times `near`, and then two finer ones."""
    scale = evaluator.game.price_scale
    earned: dict[float, float] = {}
    for doublings in (np.arange(-4, 2.1, 0.5), np.arange(-3, 4) / 8, np.array([-1, 1]) / 16):
        prices = np.setdiff1d((near * 2**doublings).clip(scale.lowest, scale.highest), list(earned))
        if len(prices):
            profits = fixed_profits(evaluator, prices[:, np.newaxis], seeds, seats, others)
            earned |= dict(zip(prices.tolist(), profits.sum(axis=(1, 2), where=seats), strict=True))
        near = max(earned, key=earned.__getitem__)
    return near


def typical_price(played: Played) -> float:
    return float(np.median(played.prices[played.prices > 0])) if played.prices.any() else 0.01


class _Deviations:
    """What a seller gains by leaving the policy, under common random numbers."""

    def __init__(
        self,
        evaluator: PricingEvaluator,
        player: Player,
        seeds: Sequence[int],
        units: Callable[[Played], np.ndarray] = profits_of,
    ) -> None:
        self._evaluator, self._player, self._seeds, self._units = evaluator, player, seeds, units
        self.undisturbed = evaluator.play(seeds, player)
        self.usual = units(self.undisturbed)

    def gains(self, seat: int, response: Player) -> np.ndarray:
        """By episode."""
        played = self._evaluator.play(self._seeds, response, _only(seat, self._evaluator), self._player)
        return (self._units(played) - self.usual)[:, seat]


def _only(seat: int, evaluator: PricingEvaluator) -> np.ndarray:
    return np.arange(evaluator.sellers) == seat


def nash_conv(
    evaluator: PricingEvaluator,
    player: Player,
    trained: Player | None,
    choice_seeds: Sequence[int],
    seeds: Sequence[int],
) -> dict[str, Any]:
    """The sum over sellers of what a best response gains. Our responses give a lower bound.

    A seller chooses its response on `choice_seeds`. The gain is measured on `seeds`, and can be negative.
    """
    searched, measured = (_Deviations(evaluator, player, each) for each in (choice_seeds, seeds))
    near, usual = typical_price(searched.undisturbed), measured.usual
    seats, gains = {}, np.zeros(usual.shape)
    for seat, name in enumerate(evaluator.game.agents):
        price = best_price(evaluator, near, choice_seeds, _only(seat, evaluator), player)
        responses = {"fixed": as_player(price), **({"trained": trained} if trained else {})}
        promised, gained = {"none": 0.0}, {"none": np.zeros(len(seeds))}
        for kind, response in responses.items():
            promised[kind] = searched.gains(seat, response).mean()
            gained[kind] = measured.gains(seat, response)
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
    units = functools.partial(search.profits_of, evaluator)
    searched, measured = (_Deviations(evaluator, player, each, units) for each in (search_seeds, seeds))
    best = {}
    for seat in [seat_number(each, game.agents) for each in seats]:
        best[seat] = search.search_price(evaluator, search_seeds, _only(seat, evaluator), player)
    seat = max(best, key=lambda seat: best[seat].profit - searched.usual[:, seat].mean())
    gain = float(measured.gains(seat, as_player(best[seat].price)).mean())
    return Deviation(max(gain, 0.0), float(measured.usual[:, seat].mean()), seat, best[seat].price)
