"""Pricing rules whose action is a weighted sum of what the seller sees, and a central planner."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_agents.rules.base import Rule, Seen
from eisim_env.core.policies import BatchPolicy

_LAST_STEPS, _MEMORY_STEPS, _LONGEST_AGO = 3, 6, 3
_JUST_BELOW = 0.9999
_TYPICAL = {"load": 0.6, "demand": 0.4, "on_time_share": 0.9} | dict.fromkeys(
    ("arrival_rate", "queue_length", "queue_delay", "query_backlog"), 0.3
)
"""Features are centred, so that a weight hardly moves the mean price, which a search would have to undo."""


class LinearPrices(Rule):
    """Each keyword is the weight of a term.

    A term is a feature; `base`; `usual_<term>`, a moving average of a term; `<term>_ago_<steps>`, its value
    up to three steps ago; `<term>_by_<term>`, a product; or one of `opening`, `closing`, `seat`,
    `wave_<steps>` and `saw_<steps>`, which see nothing.
    """

    def __init__(self, **weights: Any) -> None:
        self.weights = weights

    def memory_shape(self) -> tuple[int, ...]:
        return len(self.weights), _LONGEST_AGO

    def choose(self, seen: Seen) -> np.ndarray:
        total = np.zeros(seen.coins.shape)
        for place, (name, weight) in enumerate(self.weights.items()):
            (name, _, ago), kept = name.partition("_ago_"), seen.memory[..., place, :]
            term = self._term(name.removeprefix("usual_"), seen)
            if ago:
                term, kept[:] = kept[..., int(ago) - 1].copy(), np.dstack([term, kept[..., :-1]])
            elif name.startswith("usual_"):
                term = _average_in(kept[..., 0], term, seen.step)
            total += weight * term
        return total.clip(-1, 1)

    def _term(self, name: str, seen: Seen) -> Any:
        seats = np.linspace(0, 1, seen.coins.shape[1], endpoint=False)
        if "_by_" in name:
            return np.prod([self._term(each, seen) for each in name.split("_by_")], axis=0)
        if name.startswith("wave_"):
            return np.cos(2 * np.pi * (seen.step / int(name.removeprefix("wave_")) + seats))
        if name.startswith("saw_"):
            return 0.5 - seen.step % (steps := int(name.removeprefix("saw_"))) / (steps - 1)
        match name:
            case "base":
                return 1
            case "opening":
                return np.exp(-seen.step / _LAST_STEPS)
            case "closing":
                return np.exp((seen.step - self.decision.scenario.slots) / _LAST_STEPS)
            case "seat":
                return seats - seats.mean()
        return seen(name) - _TYPICAL.get(name, 0)


class Undercutting(LinearPrices):
    """It stays `margin` below the cheapest rival, unless that rival charges less than `floor`."""

    def __init__(self, margin: Any, floor: Any, **weights: Any) -> None:
        super().__init__(**weights)
        self.margin, self.floor = margin, floor

    def choose(self, seen: Seen) -> np.ndarray:
        own, cheapest = super().choose(seen), seen("cheapest_rival_price")
        return np.where(cheapest > self.floor, np.minimum(own, cheapest - self.margin), own)


@dataclasses.dataclass
class PriceLadder(Rule):
    """A central planner for devices that take the fastest seller that they can afford.

    It knows each server's speed and each device's willingness to pay. The fastest seller gets the price of
    the richest devices that fill its spare capacity, the next one that of the next devices, and so on.
    """

    horizon: Any = 1.55
    """The slots of work that an idle seller takes on."""
    unfinished: Any = 0.75
    """What a slot of unfinished work takes from that."""
    longest: Any = 2.7
    """The most slots of unfinished work; the rest has been dropped."""
    base: Any = 3.0
    """The demand is forecast as so many thousand MI for each device, and these shares of two totals."""
    backlog: Any = 0.3
    usual: Any = 0.7
    task_size: Any = 0.6
    """The length of a typical task, in tenths of that demand."""

    def memory_shape(self) -> tuple[int, ...]:
        return (2,)

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        self._games = games
        return super().on_batch(games)

    def choose(self, seen: Seen) -> np.ndarray:
        if (seen.step == 0).any():
            self._known = [np.array(each) for each in zip(*map(_facts_of, self._games), strict=True)]
        (capacity_mi, mips, limits), (unfinished, usual) = self._known, np.moveaxis(seen.memory, -1, 0)
        unfinished += seen.unsquashed("arrival_rate") - seen("load")
        unfinished[:] = unfinished.clip(0, self.longest * seen("load") ** 2)
        _average_in(usual, seen.unsquashed("demand"), seen.step)
        shares = self.backlog * seen.unsquashed("query_backlog") + self.usual * usual
        devices = limits.shape[1] - 1
        demand_mi = 1000 * self.base * devices + (shares * capacity_mi).sum(-1, keepdims=True)
        order = np.argsort(self.task_size * demand_mi / (10 * mips) + seen.unsquashed("queue_delay"))
        spare_mi = np.maximum(self.horizon - self.unfinished * unfinished, 0) * capacity_mi
        served_mi = np.take_along_axis(spare_mi, order, -1).cumsum(-1)
        buyers = np.rint(devices * served_mi / np.maximum(demand_mi, served_mi[:, -1:]).clip(1))
        prices = np.take_along_axis(limits, np.take_along_axis(buyers.astype(int), order.argsort(), -1), -1)
        return np.asarray(self._games[0].action_for_price(prices))


def _average_in(average: np.ndarray, value: Any, step: np.ndarray) -> np.ndarray:
    """Updates a moving average in place. It is a plain mean until the memory is full."""
    average += (value - average) / np.clip(step, 1, _MEMORY_STEPS)
    return average


def _facts_of(game: Any) -> tuple[np.ndarray, ...]:
    """By seller, its MI in a slot and a core's speed. Then the prices at which 0, 1, 2... devices buy."""
    simulation = game.simulation
    sellers = simulation.state.ledger.sellers[: len(game.agents)]
    limits = np.sort(simulation.population.max_price)[::-1]
    prices = np.append(game.price_scale.highest, limits * _JUST_BELOW)
    return sellers["mips"] * game.scenario.market.slot_s, sellers["mips"] / sellers["cores"], prices
