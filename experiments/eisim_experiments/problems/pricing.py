"""Sellers set prices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from eisim_agents import FixedPrice, LoadFollowing, PriceBandit, RandomPrice, best_fixed_price
from eisim_agents.episodes import Seats
from eisim_env.envs.game import PricingGame
from eisim_env.envs.rendering import draw_frame
from eisim_env.scenario import Scenario
from eisim_experiments.training.problem import Baseline, Outcome, Problem


class Pricing(Problem):
    score = "profit"
    has_seats = True
    fixed_keys = ("observation", "price_scale", "market.max_price", "market.min_log_price")
    arena: Seats

    def __init__(self, scenario: Scenario, seat: int | None = None, rivals: float | None = None) -> None:
        self._game = PricingGame(scenario)
        self._seat, self._rivals = seat, rivals
        self.arena = Seats(self._game, seat, rivals)

    def play(self, policy: Any, seed: int, after_step: Callable[[], object] | None = None) -> None:
        self.arena.play(policy, seed, after_step)

    def outcome(self) -> Outcome:
        episode = self.arena.episode()
        slots = episode.figures
        tasks = slots["offloaded_tasks"].sum(axis=0)
        sellers = [episode.summary["sellers"][agent] for agent in self.arena.agents]
        on_time = np.array([seller["on_time_pct"] for seller in sellers], float)  # NaN with no customers
        served = np.where(np.isnan(on_time), 0, tasks)
        agents = {
            "profit": slots["profit"].sum(axis=0),
            "price": slots["price"].mean(axis=0),
            "offloaded_tasks": tasks,
            "on_time_pct": on_time,
        }
        totals = {
            "profit": episode.profit,
            "price": float(agents["price"].mean()),
            "offloaded_tasks": float(tasks.sum()),
            "on_time_pct": float(np.nansum(on_time * served) / served.sum()) if served.any() else np.nan,
        }
        ends = np.arange(1, len(episode.observations) + 1) * self._game.scenario.market.slot_s
        seen = zip(self._game.feature_names, np.moveaxis(episode.observations, -1, 0), strict=True)
        steps = {
            "time_s": np.broadcast_to(ends[:, None], slots["price"].shape),
            **slots,
            "cumulative_profit": slots["profit"].cumsum(axis=0),
            **{f"observed_{name}": values for name, values in seen},
        }
        return Outcome(totals, agents, steps)

    def metrics(self) -> dict[str, float]:
        """The summary's numbers, and `fairness`: Jain's index of the sellers' revenue per server."""
        summary = self._game.summary()
        shares = np.array(
            [seller["revenue"] / seller["cluster_size"] for seller in summary["sellers"].values()]
        )
        fairness = float(shares.mean() ** 2 / np.mean(shares**2)) if shares.any() else 1.0
        numbers = {name: value for name, value in summary.items() if isinstance(value, int | float)}
        return {**numbers, "fairness": fairness}

    def baselines(self) -> dict[str, Baseline]:
        return {
            "best_fixed": self._best_fixed,
            "fixed": lambda _: FixedPrice(self._game.price_scale.reference),
            "random": lambda _: RandomPrice(),
            "load_following": lambda _: LoadFollowing(),
            "bandit": lambda _: PriceBandit(),
        }

    def frame(self) -> np.ndarray:
        return draw_frame(self._game)

    def _best_fixed(self, seeds: Sequence[int]) -> FixedPrice:
        return FixedPrice(best_fixed_price(self._game, seeds, seat=self._seat, rivals=self._rivals).price)


PROBLEM = Pricing
