"""The episodes of one version of a task: which agents the policy controls, and what each episode counts."""

import functools
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.episodes import Evaluator, Player, Round, as_player
from eisim_agents.pricing_episodes import PricingEvaluator
from eisim_env.core.policies import BatchPolicy
from eisim_env.envs.catalogue import game_named
from eisim_env.envs.policy import as_policy
from eisim_env.envs.pricing.rivals import RIVAL_SETS, Rivals
from eisim_experiments.benchmark.definition import TUNING, DrawnTask
from eisim_experiments.benchmark.local_view import decentralized
from eisim_experiments.training.history import outcome_of, plain_columns

Metrics = dict[str, np.ndarray]
_OF_DEVICES = ("success_pct", "mean_latency_s", "offloaded_pct")


class Trials(NamedTuple):
    episodes: np.ndarray
    """Places among the version's seeds."""
    seats: np.ndarray
    """By trial and agent: whether the policy controls it."""

    def take(self, chosen: np.ndarray) -> "Trials":
        return Trials(self.episodes[chosen], self.seats[chosen])


class TaskEvaluator:
    def __init__(self, task: DrawnTask, version: str, informed: bool) -> None:
        self.task, self.version, self.seeds = task, version, np.array(task.seeds(version))
        self.game: Any = game_named(task.env)(task.test_scenario(version, informed=informed))
        self.rollouts: Any = (PricingEvaluator if task.env == "pricing" else Evaluator)(self.game)
        self._rivals = "training" if version == TUNING else "test"

    def player(self, policy: Any, price_levels: int | None = None) -> Player:
        """Refuses what cannot play here. Sellers are held to their own observations."""
        if self.task.env == "pricing":
            return decentralized(policy, self.game, price_levels)
        as_policy(policy, self.game)
        return as_player(policy)

    def trials(self, count: int | None = None) -> Trials:
        """Among rivals, each episode is played twice: the policy controls one seller, and then the others."""
        episodes, agents = np.arange(len(self.seeds))[:count], len(self.game.agents)
        if self.task.track != "rivals":
            return Trials(episodes, np.ones((len(episodes), agents), bool))
        kinds = len(RIVAL_SETS[self._rivals])
        alone = np.eye(agents, dtype=bool)[(episodes // kinds + episodes % kinds) % agents]
        return Trials(np.tile(episodes, 2), np.concatenate([alone, ~alone]))

    def by_trial(self, player: Player, trials: Trials, *, with_summaries: bool = False) -> Metrics:
        """A game's own totals, except that pricing counts profit against what each market is worth."""
        seeds = self.seeds[trials.episodes].tolist()
        if self.task.env == "pricing":
            return self._of_pricing(seeds, player, trials, with_summaries)
        rows = [
            outcome_of(table, market).totals
            for table in self.rollouts.rounds(seeds, player)
            for market in range(len(next(iter(table.values())).batch))
        ]
        return {name: np.array([row[name] for row in rows], float) for name in rows[0]}

    def by_episode(self, player: Player, count: int | None = None) -> np.ndarray:
        """The task's metric, in the first so many episodes."""
        trials = self.trials(count)
        return _episode_means(self.by_trial(player, trials)[self.task.metric], trials)

    def report(self, player: Player, count: int | None = None) -> dict[str, Any]:
        """Every metric by episode, ready for JSON."""
        trials, metric = self.trials(count), self.task.metric
        by_trial = self.by_trial(player, trials, with_summaries=True)
        metrics = {name: _episode_means(values, trials) for name, values in by_trial.items()}
        if self.task.track == "rivals":
            metrics[f"{metric}_alone"], metrics[f"{metric}_in_majority"] = by_trial[metric].reshape(2, -1)
        return plain_columns(metrics)

    def _of_pricing(self, seeds: list[int], player: Player, trials: Trials, with_summaries: bool) -> Metrics:
        def rivals(table: Round) -> BatchPolicy:
            return Rivals(self._rivals, table.games, trials.episodes[table.episodes])

        others = rivals if self.task.track == "rivals" else None
        played = self.rollouts.play(seeds, player, trials.seats, others, with_summaries=with_summaries)
        profits, worth = played.profits.sum(axis=1), self.task.worth(self.version)[trials.episodes]
        metrics = {
            "relative_profit": profits.mean(axis=1, where=trials.seats) * len(self.game.agents) / worth,
            "profit": profits.sum(axis=1, where=trials.seats),
            "price_per_level": played.prices.mean(axis=1).mean(axis=1, where=trials.seats) / played.levels,
        }
        if with_summaries:
            metrics["spending_per_level"] = [
                s["spending_per_device"] for s in played.summaries
            ] / played.levels
            metrics |= {name: np.array([each[name] for each in played.summaries]) for name in _OF_DEVICES}
        return metrics


def _episode_means(values: np.ndarray, trials: Trials) -> np.ndarray:
    return np.bincount(trials.episodes, values) / np.bincount(trials.episodes)


@functools.lru_cache(maxsize=5)
def evaluator_of(task: DrawnTask, version: str, informed: bool, /) -> TaskEvaluator:
    return TaskEvaluator(task, version, informed)
