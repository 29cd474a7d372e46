"""Baselines for `eisim/Placement-v1`. They read the forecast from which its observation is made."""

from typing import Any

import numpy as np

from eisim_agents.placement import Baseline, Static, cheapest
from eisim_env.decisions.placement import ElasticGame
from eisim_env.decisions.placement.game import STAY

__all__ = ["BASELINES", "GreedyRebalancing", "Static", "ThresholdAutoscaler"]


class ThresholdAutoscaler(Baseline):
    """Adds a replica when a VM of the operator is loaded above `high`, or none of its replicas is up. Removes
    one that is down, or one without which its VMs would stay below `low`.

    A new replica goes to the VM that adds the least rent among those where it fits, or else to the emptiest.
    An operator that cannot have replicas is moved there.

    Args:
        env: The environment, or its game.
        high, low: Loads, as a VM's demand over its capacity.
    """

    _game: ElasticGame

    def __init__(self, env: Any, high: float = 1.0, low: float = 1.0) -> None:
        super().__init__(env)
        self.high, self.low = high, low

    def _choose(self) -> int:
        game, forecast = self._game, self._game.forecaster.forecast
        by_kind = np.arange(1, len(forecast.is_allowed)).reshape(-1, len(game.vms))
        moves, adds, removals = (actions[forecast.is_allowed[actions]] for actions in by_kind)
        loads = forecast.busy_mips / game.figures.capacity_mips * (forecast.working > 0)
        worst = np.where(forecast.working.any(axis=1), loads.max(axis=1), np.inf)
        rents = forecast.in_use @ game.meter.rents
        if worst[STAY] > self.high:
            relieving = [action for action in (adds if len(adds) else moves) if worst[action] < worst[STAY]]
            return min(
                relieving,
                key=lambda action: (max(worst[action], self.high), rents[action], worst[action]),
                default=STAY,
            )
        spare = [action for action in removals if worst[action] < self.low or worst[action] == worst[STAY]]
        own_rents = dict(zip(by_kind[-1], game.meter.rents, strict=True))
        return min(spare, key=lambda action: (rents[action], -own_rents[action]), default=STAY)


class GreedyRebalancing(Baseline):
    """Takes the move, addition or removal that most reduces the demand above `max_load`, and then the rent.

    A VM is emptied one replica at a time, so leaving it less to do counts as saving a part of its rent.

    Args:
        env: The environment, or its game.
        max_load: The share of a VM's or a link's capacity that it is content to fill.
        overload_weight: What all demand unserved would cost, where the rent of all VMs costs 1.
        least_gain: What a change must gain.
        use_weight: The part of a VM's rent that is counted by how full it is.
    """

    _game: ElasticGame

    def __init__(
        self,
        env: Any,
        max_load: float = 1.0,
        overload_weight: float = 3.0,
        least_gain: float = 0.001,
        use_weight: float = 0.95,
    ) -> None:
        super().__init__(env)
        self.max_load, self.overload_weight, self.least_gain = max_load, overload_weight, least_gain
        self.use_weight = use_weight

    def _choose(self) -> int:
        game, forecast = self._game, self._game.forecaster.forecast
        busy, capacity, rents = forecast.busy_mips, game.figures.capacity_mips, game.meter.rents
        unserved = np.maximum(busy - self.max_load * capacity, 0).sum(axis=1)
        unserved += forecast.demand_mips[game.turn] * ~forecast.working.any(axis=1)
        overload = unserved / max(forecast.demand_mips.sum(), 1e-9)
        overload += np.maximum(forecast.link_load - self.max_load, 0)
        filled = np.where(game.figures.is_up, np.sqrt(busy / capacity), 1)
        rent = forecast.in_use * (1 - self.use_weight * (1 - filled)) @ rents / (rents.sum() or 1)
        costs = np.where(forecast.is_allowed, self.overload_weight * overload + rent, np.inf)
        return cheapest(costs, self.least_gain)


BASELINES = {"static": Static, "autoscaler": ThresholdAutoscaler, "greedy": GreedyRebalancing}
