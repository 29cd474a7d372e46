"""Baselines for offloading task by task. They decide from `game.estimates`, as the devices make them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_agents.baselines import RandomActions
from eisim_agents.episodes import play_episode
from eisim_env.envs.task_offloading import TaskOffloadingGame

__all__ = [
    "AlwaysLocal",
    "AlwaysOffload",
    "DriftPlusPenalty",
    "LeastCost",
    "baselines",
    "tuned_drift_plus_penalty",
]

_GRID: dict[str, Any] = {
    "share": np.linspace(0.1, 1, 10),
    "power": (0.03, 0.1, 0.3, 1),
    "frequency": np.linspace(0.3, 1, 8),
}
_PENALTIES = (0.01, 0.03, 0.1, 0.3, 1, 3, 10)
_TUNING_EPISODES = 4


class AlwaysLocal:
    def attach(self, game: TaskOffloadingGame) -> None:
        self._action = game.action_for(0)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.array([self._action] * len(observations))


class DriftPlusPenalty:
    """Neely's rule: the least drift of the backlogs, plus `penalty` times the estimated cost.

    Controls are searched on a grid. Of equal orders it takes the soonest done, and then the nearest.
    """

    def __init__(self, penalty: float = 1.0) -> None:
        self.penalty = penalty

    def attach(self, game: TaskOffloadingGame) -> None:
        self._game, self._orders = game, np.array(self._choices(game)).T
        self._actions = game.action_for(*self._orders)

    def act(self, observations: np.ndarray) -> np.ndarray:
        found = self._game.estimates(*self._orders)
        values = np.where(found["is_available"], found["cost"] + found["drift"] / self.penalty, np.inf)
        return np.asarray(self._actions[np.lexsort((found["delay_s"].round(6), values.round(6)))[:, 0]])

    def _choices(self, game: TaskOffloadingGame) -> list[tuple[Any, ...]]:
        share, power, frequency = (_GRID[name] if name in game.controls.names else (1,) for name in _GRID)
        sent = itertools.product(range(1, game.menu.size), share, power, frequency)
        return [
            *((0, 1, 1, each) for each in frequency),
            *(each for each in sent if each[1] < 1 or each[3] == 1),
        ]


class LeastCost(DriftPlusPenalty):
    """The order whose estimated cost is least."""

    def __init__(self) -> None:
        super().__init__(math.inf)


class AlwaysOffload(LeastCost):
    """All of each task, to the seller with the least estimated cost."""

    def _choices(self, game: TaskOffloadingGame) -> list[tuple[Any, ...]]:
        return [(place, 1, 1, 1) for place in range(1, game.menu.size)]


def tuned_drift_plus_penalty(game: TaskOffloadingGame, seeds: Sequence[int]) -> DriftPlusPenalty:
    """With the penalty that does best on the first few of these episodes."""

    def cost(policy: DriftPlusPenalty) -> float:
        return sum(play_episode(game, policy, seed).summary["cost"] for seed in seeds[:_TUNING_EPISODES])

    return min(map(DriftPlusPenalty, _PENALTIES), key=cost)


def baselines() -> dict[str, Any]:
    """Those that need no tuning."""
    return {
        "local": AlwaysLocal(),
        "offload": AlwaysOffload(),
        "random": RandomActions(),
        "least_cost": LeastCost(),
    }
