"""Play one policy on one task. The figures are raw; they become scores beside the task's two baselines."""

import dataclasses
import functools
from typing import Any

import numpy as np

from eisim_agents import best_fixed_price
from eisim_agents.problem import Problem
from eisim_env.envs.policy import as_policy
from eisim_env.envs.pricing.game import PricingGame
from eisim_experiments.benchmark.deviation import deviate, seller_profits
from eisim_experiments.benchmark.tasks import NOMINAL, Task
from eisim_experiments.training.evaluation import SavedRun, evaluate_policy
from eisim_experiments.training.history import plain_columns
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
_EPISODES_IN_A_SEARCH = 8


@dataclasses.dataclass(frozen=True)
class Measure:
    task: Task
    shifts: bool = True
    exploitability: bool = True

    keeps_training = True

    @property
    def episodes(self) -> int:
        task = self.task
        return 2 * len(task.seeds()) + task.shift_episodes * len(task.shifts) + _EPISODES_IN_A_SEARCH

    def settings(self) -> dict[str, Any]:
        task = self.task
        seeds = {"seeds": list(task.evaluation_seeds), "search_seeds": list(task.search_seeds)}
        return {**seeds, "low": task.low, "high": task.high, "shifts": dict(task.shifts)}

    def baselines(self) -> list[str]:
        return list(self.task.problem().baselines())

    def reference(self, name: str) -> dict[str, Any]:
        return _reference(self.task, name, self.shifts)

    def check(self, policy: Any) -> list[str]:
        """Refuses what cannot play the task, and returns what is to be said of the rest."""
        as_policy(policy, self.task.problem().game)
        return []

    def broken_rules(self, run: SavedRun) -> list[str]:
        task, episodes = self.task, len(run.history)
        broken = {
            f"had {episodes} episodes; the budget is {task.training_episodes}": episodes
            > task.training_episodes,
            "was trained on evaluation seeds": any(
                seed in run.training_seeds for seed in task.evaluation_seeds
            ),
        }
        return [f"{task.name}: a run {words}" for words, is_broken in broken.items() if is_broken]

    def __call__(self, spec: RunSpec, policy: Any) -> dict[str, Any]:
        return self.of(policy)

    def of(self, policy: Any) -> dict[str, Any]:
        """A name stands for that baseline, built anew for each version of the task."""
        task = self.task
        result: dict[str, Any] = {"versions": {}, "deviation": None}
        for version in (NOMINAL, *(task.shifts if self.shifts else ())):
            problem = task.problem(version)
            seeds = task.seeds(version)
            player = self._baseline(policy, problem, version) if isinstance(policy, str) else policy
            history = evaluate_policy(problem, player, seeds, with_metrics=task.env == "pricing")
            kept = PRICING_FIGURES if task.env == "pricing" else history.totals
            result["versions"][version] = plain_columns({name: history.totals[name] for name in kept})
            if version == NOMINAL:
                result |= {"agents": len(history.agent_names), "episode_steps": problem.max_cycles}
                if self.exploitability and task.env == "pricing":
                    result["deviation"] = self._deviation(player, history.agents["profit"].mean(axis=0))
        return result

    def _baseline(self, name: str, problem: Problem, version: str) -> Any:
        task = self.task
        if name != "best_fixed":
            return problem.baselines()[name](task.seeds(version))
        game = PricingGame(task.scenario(version))
        return best_fixed_price(game, task.seeds(version), start_between=task.search_between).price

    def _deviation(self, policy: Any, profits: np.ndarray) -> dict[str, Any]:
        """One seller is tried, the same for every policy: the one that earns most at the reference price."""
        if len(profits) == 1:
            return {"seat": 0}  # its best fixed price is the task's `high` baseline, which is played anyway
        task = self.task
        game, seat = PricingGame(task.scenario()), _largest_seller(task)
        best = best_fixed_price(
            game, task.search_seeds, seat=seat, rivals=policy, start_between=task.search_between
        )
        return deviate(game, policy, seat, best.price, task.seeds(), profits[seat])._asdict()


@functools.cache
def _reference(task: Task, baseline: str, shifts: bool) -> dict[str, Any]:
    return Measure(task, shifts, exploitability=False).of(baseline)


@functools.cache
def _largest_seller(task: Task) -> int:
    game = PricingGame(task.scenario())
    return int(seller_profits(game, game.scenario.market.reference_price, task.search_seeds).argmax())
