"""Play one policy on one task. The figures are raw; they become scores beside the task's two baselines."""

import dataclasses
from typing import Any

import numpy as np

from eisim_agents import best_fixed_price
from eisim_env.envs.game import PricingGame
from eisim_experiments.benchmark.deviation import deviate, seller_profits
from eisim_experiments.benchmark.tasks import NOMINAL, Task
from eisim_experiments.training.evaluation import evaluate_policy
from eisim_experiments.training.history import plain_columns
from eisim_experiments.training.problem import problem_named
from eisim_experiments.training.spec import RunSpec

PRICING_FIGURES = (
    "profit",
    "price",
    "success_pct",
    "mean_latency_s",
    "latency_p95_s",
    "spending_per_device",
    "offloaded_pct",
    "fairness",
)
_EPISODES_IN_A_SEARCH = 20


@dataclasses.dataclass(frozen=True)
class Measure:
    task: Task
    shifts: bool = True
    exploitability: bool = True

    @property
    def episodes(self) -> int:
        return len(self.task.evaluation_seeds) * (2 + len(self.task.shifts)) + _EPISODES_IN_A_SEARCH

    def settings(self) -> dict[str, Any]:
        task = self.task
        seeds = {"seeds": list(task.evaluation_seeds), "search_seeds": list(task.search_seeds)}
        return {**seeds, "low": task.low, "high": task.high, "shifts": dict(task.shifts)}

    def __call__(self, spec: RunSpec, policy: Any) -> dict[str, Any]:
        return self.of(policy)

    def of(self, policy: Any) -> dict[str, Any]:
        """A name stands for that baseline, built anew for each version of the task."""
        task, seeds = self.task, self.task.evaluation_seeds
        result: dict[str, Any] = {"versions": {}, "deviation": None}
        for version in (NOMINAL, *(task.shifts if self.shifts else ())):
            problem = problem_named(task.env)(task.scenario(version))
            player = problem.baselines()[policy](seeds) if isinstance(policy, str) else policy
            history = evaluate_policy(problem, player, seeds, with_metrics=task.env == "pricing")
            kept = PRICING_FIGURES if task.env == "pricing" else history.totals
            result["versions"][version] = plain_columns({name: history.totals[name] for name in kept})
            if version == NOMINAL:
                result |= {"agents": len(history.agent_names), "episode_steps": problem.arena.max_cycles}
                if self.exploitability and task.env == "pricing":
                    result["deviation"] = self._deviation(player, history.agents["profit"].mean(axis=0))
        return result

    def _deviation(self, policy: Any, profits: np.ndarray) -> dict[str, Any]:
        """One seller is tried, the same for every policy: the one that earns most at the reference price."""
        if len(profits) == 1:
            return {"seat": 0}  # its best fixed price is the task's `high` baseline, which is played anyway
        game, search_seeds = PricingGame(self.task.scenario()), self.task.search_seeds
        seat = int(seller_profits(game, game.scenario.market.reference_price, search_seeds).argmax())
        price = best_fixed_price(game, search_seeds, seat=seat, rivals=policy).price
        return deviate(game, policy, seat, price, self.task.evaluation_seeds, profits[seat])._asdict()
