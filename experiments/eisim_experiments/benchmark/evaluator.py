"""The episodes of one version of a task: which agents the policy controls, and what each episode counts."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.algorithms import RunPolicy
from eisim_agents.episodes import Evaluator, Player, Round
from eisim_agents.pricing_episodes import PricingEvaluator
from eisim_env.core.policies import BatchPolicy
from eisim_env.core.rollout import Trajectories
from eisim_env.envs.catalogue import game_named
from eisim_env.envs.pricing.rivals import RIVAL_SETS, Rivals
from eisim_env.errors import InputError
from eisim_experiments.benchmark.definition import TUNING, DrawnTask
from eisim_experiments.benchmark.local_view import decentralized
from eisim_experiments.training.history import outcome_of, plain_columns

Metrics = dict[str, np.ndarray]
Players = Mapping[str, Player]
"""By decision."""
_OF_DEVICES = ("success_pct", "mean_latency_s", "offloaded_pct")


class Trials(NamedTuple):
    episodes: np.ndarray
    """Places among the version's seeds."""
    seats: np.ndarray
    """By trial and agent: whether the policy controls it."""

    def take(self, chosen: np.ndarray) -> "Trials":
        return Trials(self.episodes[chosen], self.seats[chosen])


class TaskEvaluator:
    def __init__(self, task: DrawnTask, version: str, is_high: bool) -> None:
        """With `is_high`, it is for the baseline that scores 1."""
        self.task, self.version, self.seeds = task, version, np.array(task.seeds(version))
        bound: Any = {"reward_fn": task.bound} if is_high and task.bound else {}
        self.game: Any = game_named(task.env)(task.test_scenario(version, informed=is_high), **bound)
        self.rollouts: Any = (PricingEvaluator if task.env == "pricing" else Evaluator)(self.game)
        self.groups = list(self.game.in_batch()[0].groups)
        self.opponents = "training" if version == TUNING else task.opponents

    def by_group(self, policy: Any) -> dict[str, Any]:
        """From a dict by decision, a run's policy, or one that plays every group."""
        if isinstance(policy, RunPolicy) and len(self.groups) > 1:
            return {name: policy.of_group(name) for name in self.groups}
        if not isinstance(policy, Mapping):
            return dict.fromkeys(self.groups, policy)
        if policy.keys() != set(self.groups):
            raise InputError(f"policy: give one for each of {', '.join(self.groups)}")
        return dict(policy)

    def players(self, policy: Any, price_levels: int | None = None) -> Players:
        """Refuses what cannot play here. Each agent is held to its own observations."""
        games = self.game.in_batch()[0].games_of
        return {
            name: decentralized(
                own, games(name)[0], price_levels if name == "pricing" else None, self.task.hides_indices
            )
            for name, own in self.by_group(policy).items()
        }

    def trials(self, count: int | None = None) -> Trials:
        """Among rivals, each episode is played twice: the policy controls one seller, and then the others."""
        episodes, agents = np.arange(len(self.seeds))[:count], len(self.game.agents)
        if self.task.track != "rivals":
            return Trials(episodes, np.ones((len(episodes), agents), bool))
        kinds = len(RIVAL_SETS[self.opponents])
        alone = np.eye(agents, dtype=bool)[(episodes // kinds + episodes % kinds) % agents]
        return Trials(np.tile(episodes, 2), np.concatenate([alone, ~alone]))

    def by_trial(self, players: Players, trials: Trials, *, in_detail: bool = False) -> Metrics:
        """The task's metric. `in_detail` adds others, which take longer."""

        def rivals(table: Round) -> BatchPolicy:
            return Rivals(self.opponents, table.games, trials.episodes[table.episodes])

        seeds, first = self.seeds[trials.episodes].tolist(), self.groups[0]
        others, parts, done = rivals if self.task.track == "rivals" else None, [], 0
        for table in self.rollouts.rounds(seeds, players[first], trials.seats, others, groups=players):
            own = trials.take(np.arange(done, done := done + len(table[first].batch)))
            measure = self._against_worth if self.task.metric == "relative_profit" else self._returns
            parts.append(measure(table, own, in_detail))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def by_episode(self, players: Players, count: int | None = None) -> np.ndarray:
        """The task's metric, in the first so many episodes."""
        trials = self.trials(count)
        return _episode_means(self.by_trial(players, trials)[self.task.metric], trials)

    def report(self, players: Players, count: int | None = None) -> dict[str, Any]:
        """Every metric by episode, ready for JSON."""
        trials, metric = self.trials(count), self.task.metric
        by_trial = self.by_trial(players, trials, in_detail=True)
        metrics = {name: _episode_means(values, trials) for name, values in by_trial.items()}
        if self.task.track == "rivals":
            metrics[f"{metric}_alone"], metrics[f"{metric}_in_majority"] = by_trial[metric].reshape(2, -1)
        return plain_columns(metrics)

    def _returns(self, table: Mapping[str, Trajectories], trials: Trials, in_detail: bool) -> Metrics:
        """The mean return of the policy's agents, and the game's own totals if they are all the policy's."""
        metrics = {"return": table[self.groups[0]].rewards.sum(axis=1).mean(axis=1, where=trials.seats)}
        if (in_detail or self.task.metric not in metrics) and self.task.track != "rivals":
            rows = [outcome_of(table, env).totals for env in range(len(trials.episodes))]
            metrics |= {name: np.array([row[name] for row in rows], float) for name in rows[0]}
        return metrics

    def _against_worth(self, table: Mapping[str, Trajectories], trials: Trials, in_detail: bool) -> Metrics:
        own, worth = table["pricing"], self.task.worth(self.version)[trials.episodes]
        profits, prices = own.figures["profit"].sum(axis=1), own.figures["price"].mean(axis=1)
        levels = np.array([game.price_level for game in own.batch.games])
        metrics = {
            "relative_profit": profits.mean(axis=1, where=trials.seats) * len(self.game.agents) / worth,
            "profit": profits.sum(axis=1, where=trials.seats),
            "price_per_level": prices.mean(axis=1, where=trials.seats) / levels,
        }
        if in_detail:
            summaries = [game.summary() for game in own.batch.games]
            metrics["spending_per_level"] = [each["spending_per_device"] for each in summaries] / levels
            metrics |= {name: np.array([each[name] for each in summaries]) for name in _OF_DEVICES}
        return metrics


def _episode_means(values: np.ndarray, trials: Trials) -> np.ndarray:
    return np.bincount(trials.episodes, values) / np.bincount(trials.episodes)


@functools.lru_cache(maxsize=5)
def evaluator_of(task: DrawnTask, version: str, is_high: bool, /) -> TaskEvaluator:
    return TaskEvaluator(task, version, is_high)
