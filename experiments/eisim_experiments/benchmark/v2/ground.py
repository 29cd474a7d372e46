"""A task's markets in one of its versions: who sits where, and what each episode counts."""

import functools
from typing import NamedTuple

import numpy as np

from eisim_agents.episodes import Player, Round
from eisim_agents.pricing_episodes import Played, PricingEvaluator
from eisim_env.core.policies import BatchPolicy
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.rivals import RIVAL_SETS, Rivals
from eisim_experiments.benchmark.v2 import stored
from eisim_experiments.benchmark.v2.tasks import TUNING, DrawnTask


class Trials(NamedTuple):
    episodes: np.ndarray
    """Places among the version's seeds."""
    seats: np.ndarray
    """By trial and seller: those of the policy."""

    def take(self, chosen: np.ndarray) -> "Trials":
        return Trials(self.episodes[chosen], self.seats[chosen])


class Ground:
    def __init__(self, task: DrawnTask, version: str, informed: bool) -> None:
        self.task, self.version, self.seeds = task, version, np.array(task.seeds(version))
        self.evaluator = PricingEvaluator(PricingGame(task.test_scenario(version, informed=informed)))
        self._rivals = "training" if version == TUNING else "test"

    def trials(self, count: int | None = None) -> Trials:
        """Among rivals, each episode is played twice: first all with one seat, then with all but that."""
        episodes, sellers = np.arange(len(self.seeds))[:count], self.evaluator.sellers
        if self.task.track != "rivals":
            return Trials(episodes, np.ones((len(episodes), sellers), bool))
        kinds = len(RIVAL_SETS[self._rivals])
        alone = np.eye(sellers, dtype=bool)[(episodes // kinds + episodes % kinds) % sellers]
        return Trials(np.tile(episodes, 2), np.concatenate([alone, ~alone]))

    def play(self, player: Player, trials: Trials, *, with_summaries: bool = False) -> Played:
        def rivals(table: Round) -> BatchPolicy:
            return Rivals(self._rivals, table.games, trials.episodes[table.episodes])

        others = rivals if self.task.track == "rivals" else None
        return self.evaluator.play(
            self.seeds[trials.episodes].tolist(), player, trials.seats, others, with_summaries=with_summaries
        )

    def relative_profits(self, played: Played, trials: Trials) -> np.ndarray:
        """For each trial, the profit per seat, over a seat's share of what the market is worth."""
        per_seat = played.profits.sum(axis=1).mean(axis=1, where=trials.seats)
        return (
            per_seat * self.evaluator.sellers / stored.worth(self.task.source, self.version)[trials.episodes]
        )

    def by_episode(self, player: Player, count: int | None = None) -> np.ndarray:
        """The relative profits."""
        trials = self.trials(count)
        return over_seatings(self.relative_profits(self.play(player, trials), trials), trials)


def over_seatings(values: np.ndarray, trials: Trials) -> np.ndarray:
    return np.bincount(trials.episodes, values) / np.bincount(trials.episodes)


@functools.lru_cache(maxsize=5)
def ground_of(task: DrawnTask, version: str, informed: bool, /) -> Ground:
    return Ground(task, version, informed)
