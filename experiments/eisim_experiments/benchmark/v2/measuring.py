"""Play one policy on one task of `eisim-v2`."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from eisim_agents import RandomPrice, load_policy
from eisim_agents.algorithms import RunPolicy, make_learner
from eisim_agents.episodes import Player, as_player
from eisim_env import InputError, Scenario
from eisim_env.settings import as_checked
from eisim_env.validation import validate
from eisim_experiments.analysis.nash import nash_conv
from eisim_experiments.benchmark.v2 import stored
from eisim_experiments.benchmark.v2.ground import Ground, ground_of, over_seatings
from eisim_experiments.benchmark.v2.rules import BLIND, playing, rules_of
from eisim_experiments.benchmark.v2.sealing import sealed
from eisim_experiments.benchmark.v2.tasks import (
    CURVE_EPISODES,
    EPISODES,
    FIGURE,
    NOMINAL,
    SHIFTS,
    DrawnTask,
    budget_of,
)
from eisim_experiments.training.history import plain_columns
from eisim_experiments.training.spec import RunSpec, run_spec

_OF_DEVICES = ("success_pct", "mean_latency_s", "offloaded_pct")


@dataclasses.dataclass(frozen=True)
class DrawnMeasure:
    task: DrawnTask
    shifts: bool = True
    exploitability: bool = False
    price_levels: int | None = None

    keeps_training = False
    """Thousands of episodes are too many for a report; the run's own logs have them."""

    @property
    def episodes(self) -> int:
        return sum(EPISODES[version] for version in self.versions)

    @property
    def versions(self) -> tuple[str, ...]:
        return (NOMINAL, *(SHIFTS if self.shifts else ()))

    def settings(self, spec: RunSpec) -> dict[str, Any]:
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
        self._sealed(policy, NOMINAL)
        notes = []
        if isinstance(policy, RunPolicy):
            self._refuse_if_seen(policy)
            if _budget_of(policy) is None:
                notes.append("a run had more steps than the full budget")
        try:
            if self.shifts:
                self._sealed(policy, "city")
        except InputError as refusal:  # a network for each seat, or a price for each, fits no other sellers
            notes.append(f"the shift `city` is left out: {refusal}")
        return [f"{self.task.name}: {note}" for note in notes]

    def __call__(self, spec: RunSpec, policy: Any) -> dict[str, Any]:
        return self.of(policy)

    def of(self, policy: Any) -> dict[str, Any]:
        """A name stands for that baseline."""
        is_named = isinstance(policy, str)
        informed, players = is_named and policy == "informed", {}
        for version in self.versions:
            with contextlib.suppress(*[InputError] * (version == "city")):
                players[version] = self.baseline(policy) if is_named else self._sealed(policy, version)
        ground = ground_of(self.task, NOMINAL, informed)
        result: dict[str, Any] = {
            "versions": {
                version: _figures(ground_of(self.task, version, informed), player)
                for version, player in players.items()
            },
            "exploitability": _exploitability(ground, players[NOMINAL]) if self.exploitability else None,
            "agents": ground.evaluator.sellers,
            "episode_steps": ground.evaluator.game.max_cycles,
        }
        if isinstance(policy, RunPolicy):
            result |= {
                "training_steps": policy.steps,
                "budget": _budget_of(policy),
                "reward": policy.run["scenario"]["reward"],
                "curve": self._curve(policy),
            }
        return result

    def _sealed(self, policy: Any, version: str) -> Player:
        return sealed(policy, ground_of(self.task, version, False).evaluator.game, self.price_levels)

    def _refuse_if_seen(self, policy: RunPolicy) -> None:
        scenario = as_checked(validate(Scenario, policy.run["scenario"], "the run"))
        if self.task.has_test_maps(scenario):
            raise InputError("the run was trained on the test maps; train it with split=train")
        first = policy.run.get("first_seed") or policy.run["seed"]
        if any(first <= seed < first + policy.steps // scenario.slots for seed in self.task.seeds()):
            raise InputError("the run was trained on the seeds of test episodes; train it again")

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
            {"steps": each.steps, **_figures(ground, self._sealed(each, NOMINAL), CURVE_EPISODES)}
            for each in policy.earlier()
        ]


def untrained(task: DrawnTask, seed: int) -> RunPolicy:
    spec = run_spec(task.scenario(), "ippo", seed=seed)
    return RunPolicy(
        make_learner("ippo", spec.options, spec.batch(), seed).policy(), spec.to_dict(), "untrained"
    )


def _budget_of(policy: RunPolicy) -> str | None:
    scenario = policy.run["scenario"]
    episode_steps = round(scenario["minutes"] * 60 / scenario["market"]["slot_s"])
    return budget_of(policy.steps, policy.run["options"]["markets"] * episode_steps)


def _exploitability(ground: Ground, player: Player) -> float | None:
    """With the policy in every seat. Prices are chosen on some episodes, and judged on others."""
    seeds = ground.seeds.tolist()
    measured, chosen = seeds[:CURVE_EPISODES], seeds[-CURVE_EPISODES:]
    return nash_conv(ground.evaluator, player, None, chosen, measured)["share_of_profit"]


def _figures(ground: Ground, player: Player, count: int | None = None) -> dict[str, Any]:
    trials = ground.trials(count)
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
