"""Play one policy on one task of `eisim-v2`."""

import dataclasses
from typing import Any

import numpy as np

from eisim_agents import RandomPrice, load_policy
from eisim_agents.algorithms import RunPolicy, make_learner
from eisim_env.errors import InputError
from eisim_experiments.arena import Player, as_player
from eisim_experiments.benchmark.v2 import stored
from eisim_experiments.benchmark.v2.ground import Ground, ground_of, over_seatings
from eisim_experiments.benchmark.v2.rules import BLIND, playing, rules_of
from eisim_experiments.benchmark.v2.sealing import check_sealed, sealed
from eisim_experiments.benchmark.v2.tasks import (
    CURVE_EPISODES,
    EPISODES,
    FIGURE,
    NOMINAL,
    SHIFTS,
    DrawnTask,
    budget_of,
)
from eisim_experiments.training.evaluation import SavedRun
from eisim_experiments.training.history import plain_columns
from eisim_experiments.training.spec import RunSpec, run_spec

_OF_DEVICES = ("success_pct", "mean_latency_s", "offloaded_pct")


@dataclasses.dataclass(frozen=True)
class DrawnMeasure:
    task: DrawnTask
    shifts: bool = True

    keeps_training = False
    """Thousands of episodes are too many for a report; the run's own logs have them."""

    @property
    def episodes(self) -> int:
        return sum(EPISODES[version] for version in self.versions)

    @property
    def versions(self) -> tuple[str, ...]:
        return (NOMINAL, *(SHIFTS if self.shifts else ()))

    def settings(self) -> dict[str, Any]:
        task = self.task
        return {"seeds": task.seeds(), "low": task.low, "high": task.high, "shifts": list(task.shifts)}

    def baselines(self) -> list[str]:
        return ["random", "untrained", *BLIND, *rules_of(self.task), "informed", "trained"]

    def reference(self, name: str) -> dict[str, Any]:
        return {
            "versions": {
                version: {FIGURE: values}
                for version, values in stored.relative_profits(self.task, name).items()
            }
        }

    def check(self, policy: Any) -> list[str]:
        """Refuses what cannot play the task, and returns what is to be said of the rest."""
        check_sealed(policy, ground_of(self.task, NOMINAL, False).arena.game)
        refusal = self._refusal(policy, "city") if self.shifts else None
        return [f"{self.task.name}: the shift `city` is left out: {refusal}"] if refusal else []

    def broken_rules(self, run: SavedRun) -> list[str]:
        broken = {
            "had more steps than the full budget": _budget_of(run.policy) is None,
            "was trained on the test maps": run.spec.scenario.split == "test",
            "was trained on test seeds": any(seed in run.training_seeds for seed in self.task.seeds()),
        }
        return [f"{self.task.name}: a run {words}" for words, is_broken in broken.items() if is_broken]

    def __call__(self, spec: RunSpec, policy: Any) -> dict[str, Any]:
        return self.of(policy)

    def of(self, policy: Any) -> dict[str, Any]:
        """A name stands for that baseline."""
        is_named = isinstance(policy, str)
        player, informed = (
            self.baseline(policy) if is_named else sealed(policy),
            is_named and policy == "informed",
        )
        versions = {
            version: _figures(ground_of(self.task, version, informed), player)
            for version in self.versions
            if is_named or not self._refusal(policy, version)
        }
        game = ground_of(self.task, NOMINAL, informed).arena.game
        result: dict[str, Any] = {
            "versions": versions,
            "deviation": None,
            "agents": len(game.agents),
            "episode_steps": game.max_cycles,
        }
        if isinstance(policy, RunPolicy):
            result |= {
                "training_steps": policy.steps,
                "budget": _budget_of(policy),
                "curve": self._curve(policy),
            }
        return result

    def _refusal(self, policy: Any, version: str) -> str | None:
        """A network for each seat, or a price for each, does not fit a city with other sellers."""
        try:
            check_sealed(policy, ground_of(self.task, version, False).arena.game)
        except InputError as error:
            return str(error)
        return None

    def baseline(self, name: str) -> Player:
        task = self.task
        if name == "random":
            return as_player(RandomPrice())
        if name == "untrained":
            return as_player(untrained(task, seed=0))
        if name in ("informed", "trained"):
            return as_player(load_policy(stored.informed_file(task) if name == "informed" else task.name))
        return playing(name, stored.parameters(task, name))

    def _curve(self, policy: RunPolicy) -> list[dict[str, Any]]:
        ground = ground_of(self.task, NOMINAL, False)
        return [
            {"steps": each.steps, FIGURE: ground.by_episode(sealed(each), CURVE_EPISODES).tolist()}
            for each in policy.earlier()
        ]


def untrained(task: DrawnTask, seed: int) -> RunPolicy:
    spec = run_spec(task.scenario(), "ippo", seed=seed)
    return RunPolicy(
        make_learner("ippo", spec.options, spec.rounds(), seed).policy(), spec.to_dict(), "untrained"
    )


def _budget_of(policy: RunPolicy) -> str | None:
    scenario = policy.run["scenario"]
    episode_steps = round(scenario["minutes"] * 60 / scenario["market"]["slot_s"])
    return budget_of(policy.steps, policy.run["options"]["markets"] * episode_steps)


def _figures(ground: Ground, player: Player) -> dict[str, Any]:
    trials = ground.trials()
    played = ground.play(player, trials, with_summaries=True)
    relative = ground.relative_profits(played, trials)
    spending = np.array([summary["spending_per_device"] for summary in played.summaries])
    by_trial = {
        FIGURE: relative,
        "profit": played.profits.sum(axis=1).sum(axis=1, where=trials.seats),
        "price_per_level": played.prices.mean(axis=1).mean(axis=1, where=trials.seats) / played.levels,
        "spending_per_level": spending / played.levels,
        **{name: np.array([summary[name] for summary in played.summaries]) for name in _OF_DEVICES},
    }
    figures = {name: over_seatings(values, trials) for name, values in by_trial.items()}
    if ground.task.track == "rivals":
        figures[f"{FIGURE}_alone"], figures[f"{FIGURE}_in_majority"] = relative.reshape(2, -1)
    return plain_columns(figures)
