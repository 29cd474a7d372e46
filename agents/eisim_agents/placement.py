"""Baselines for `eisim/Placement-v0`. Each reads the state of the game that it is attached to."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from eisim_agents.episodes import game_of
from eisim_env.decisions.placement import PlacementGame
from eisim_env.decisions.placement.game import STAY

_OVERLOAD_WEIGHT = 10.0
_LEAST_GAIN = 0.01


def cheapest(costs: np.ndarray, least_gain: float) -> int:
    """The action of the lowest cost, if it gains enough over changing nothing."""
    best = int(costs.argmin())
    return best if costs[best] < costs[STAY] - least_gain else STAY


class Baseline:
    def __init__(self, env: Any) -> None:
        """`env` is an environment or its game. Whatever plays the baseline later attaches it to its own."""
        self.attach(game_of(env))

    def attach(self, game: Any) -> None:
        self._game = game

    def act(self, observation: np.ndarray) -> Any:
        """One action, or a row of one if the observation is a row of one."""
        return np.full(np.shape(observation)[:-1], self._choose())[()]

    def _choose(self) -> int:
        return STAY


class Static(Baseline):
    """Never moves anything; or moves to a given placement one operator at a time, and stays.

    Args:
        env: The environment, or its game.
        placement: The VM for each operator that is to move.
    """

    def __init__(self, env: Any, placement: Mapping[str, str] | None = None) -> None:
        self._placement = placement or {}
        super().__init__(env)

    def attach(self, game: PlacementGame) -> None:
        super().attach(game)
        self._moves = [game.action_for_move(*move) for move in self._placement.items()]

    def _choose(self) -> int:
        allowed = self._game.action_masks()[0]
        return next((move for move in self._moves if allowed[move]), STAY)


class RoundRobin(Static):
    """Deals the operators out to the VMs in turn, and stays.

    Args:
        env: The environment, or its game.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)

    def attach(self, game: PlacementGame) -> None:
        self._placement = dict(zip(game.operators, itertools.cycle(game.vms)))
        super().attach(game)


class GreedyRebalancing(Baseline):
    """Makes the one move that most reduces the demand above `max_load`, and then the rent.

    It judges by the last step's CPU demand and capacity, and knows nothing of the network. A VM is emptied
    one operator at a time, so a move that leaves it less to do counts as saving a part of its rent.

    Args:
        env: The environment, or its game.
        max_load: The share of a VM's capacity that it is content to fill.
    """

    def __init__(self, env: Any, max_load: float = 0.9) -> None:
        super().__init__(env)
        self._max_load = max_load

    def _choose(self) -> int:
        game, meter = self._game, self._game.meter
        demand, capacity, hosts = game.figures.demand_mips, game.figures.capacity_mips, game.snapshot.vm
        vms = np.eye(len(game.vms))
        # One row for each action: what it takes from and adds to each VM.
        shifts = (vms - vms[hosts[meter.movable], np.newaxis]).reshape(-1, len(vms))
        moved_mips = np.repeat(demand[meter.movable], len(vms))[:, np.newaxis]
        busy = demand @ vms[hosts] + np.vstack((np.zeros(len(vms)), shifts * moved_mips))
        excess = np.maximum(busy - self._max_load * capacity, 0).sum(axis=1) / max(demand.sum(), 1e-9)
        rent = np.sqrt(np.maximum(busy, 0) / capacity) @ meter.rents / (meter.rents.sum() or 1)
        return cheapest(_OVERLOAD_WEIGHT * excess + rent, _LEAST_GAIN)


BASELINES = {"static": Static, "round_robin": RoundRobin, "greedy": GreedyRebalancing}
