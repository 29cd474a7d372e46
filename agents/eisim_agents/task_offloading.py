"""Baselines for offloading task by task. They decide from `game.estimates`, as the devices make them."""

import itertools
import math
from typing import Any

import numpy as np

from eisim_agents.baselines import RandomActions
from eisim_env.envs.task_offloading import TaskOffloadingGame
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Records

__all__ = ["BASELINES", "AlwaysLocal", "AlwaysOffload", "DriftPlusPenalty", "LeastCost", "Restrained"]

_GRID: dict[str, Any] = {
    "share": np.linspace(0.1, 1, 10),
    "power": (0.03, 0.1, 0.3, 1),
    "frequency": np.linspace(0.3, 1, 8),
}
_PENALTIES = (0.1, 0.3, 1, 2, 3, 4, 6, 10, 30, 100)
_MARKUPS = (1, 1.2, 1.5, 2, 2.5, 3.5)


class AlwaysLocal:
    """Sends nothing."""

    def attach(self, game: TaskOffloadingGame) -> None:
        self._action = game.action_for(0)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.array([self._action] * len(observations))


class DriftPlusPenalty:
    """Neely's rule: the least drift of the backlogs, plus `penalty` times the estimated cost.

    Controls are searched on a grid. Of equal orders it takes the soonest done, and then the nearest.

    Args:
        penalty: Neely's V. The higher it is, the less the backlogs count.
    """

    def __init__(self, penalty: float = 1.0) -> None:
        if not penalty > 0:
            raise InputError(f"penalty: must be above 0, not {penalty}")
        self.penalty = penalty

    def attach(self, game: TaskOffloadingGame) -> None:
        self._game, self._orders = game, np.array(self._choices(game)).T
        self._actions = game.action_for(*self._orders)

    def act(self, observations: np.ndarray) -> np.ndarray:
        found = self._game.estimates(*self._orders)
        values = np.where(found["is_available"], self._values(found), np.inf)
        return np.asarray(self._actions[np.lexsort((found["delay_s"].round(6), values.round(6)))[:, 0]])

    def _values(self, found: Records) -> np.ndarray:
        return np.asarray(found["cost"] + found["drift"] / self.penalty)

    def _choices(self, game: TaskOffloadingGame) -> list[tuple[Any, ...]]:
        share, power, frequency = (_GRID[name] if name in game.controls.names else (1,) for name in _GRID)
        sent = itertools.product(range(1, len(game.action_names)), share, power, frequency)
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
        return [(place, 1, 1, 1) for place in range(1, len(game.action_names))]


class Restrained(LeastCost):
    """`LeastCost`, held back so that devices do not crowd each other out.

    Args:
        markup: The cost of sending counts so many times, for what it costs others.
        nearest: It keeps to so many sellers, so that devices do not all rush to the least loaded one.
    """

    def __init__(self, markup: float = 2.0, nearest: int = 1) -> None:
        super().__init__()
        self.markup, self.nearest = markup, nearest

    def _values(self, found: Records) -> np.ndarray:
        place, share = self._orders[:2]
        marked_up = found["cost"] * (1 + (self.markup - 1) * share * (place > 0))
        return np.where(place <= self.nearest, marked_up, np.inf)


def tunable_rules(game: TaskOffloadingGame) -> dict[str, list[DriftPlusPenalty]]:
    """Each rule in all its settings. The one that costs least on some episodes is the baseline."""
    settings = itertools.product(_MARKUPS, sorted({1, len(game.action_names) - 1}))
    return {
        "drift_plus_penalty": [DriftPlusPenalty(penalty) for penalty in _PENALTIES],
        "restrained": [Restrained(*each) for each in settings],
    }


BASELINES: dict[str, type] = {
    "local": AlwaysLocal,
    "offload": AlwaysOffload,
    "random": RandomActions,
    "least_cost": LeastCost,
}
