"""What a seller can observe. docs/environments.md defines each feature."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from eisim_env.edge import Simulation
from eisim_env.edge.market import SlotFigures
from eisim_env.errors import InputError
from eisim_env.scenario import Scenario
from eisim_env.validation import suggest

Floats = NDArray[np.float64]
LARGEST = 1e6
"""Spaces need finite bounds; a feature that has none by nature is clipped here."""


class Scales(NamedTuple):
    reward: float
    queue: float
    arrivals: float


_ORIGINAL_SCALES = {
    "decentralized": Scales(reward=1e-3, queue=1e-3, arrivals=1e-2),
    "hybrid": Scales(reward=1e-4, queue=1e-2, arrivals=1e-3),
    "centralized": Scales(reward=1e-4, queue=1e-1, arrivals=1e-3),
}


def scales_of(scenario: Scenario) -> Scales:
    original, observation = _ORIGINAL_SCALES[scenario.topology], scenario.observation
    return Scales(
        reward=scenario.reward.scale or original.reward,
        queue=observation.queue_scale or original.queue,
        arrivals=observation.arrival_scale or original.arrivals,
    )


class Observed(Protocol):
    """What features read of the pricing game."""

    scenario: Scenario
    agents: list[str]
    actions: Floats
    scales: Scales

    @property
    def simulation(self) -> Simulation: ...

    @property
    def figures(self) -> SlotFigures: ...


def _squashed(ratio: Floats) -> Floats:
    """Into (-1, 1), with 1 at 0.5."""
    return ratio / (1 + np.abs(ratio))


def _slot_capacity_mi(game: Observed) -> Floats:
    return game.simulation.market.mips * game.scenario.market.slot_s


def _queue_length(game: Observed) -> Floats:
    market = game.simulation.market
    if game.scenario.observation.normalize:
        return _squashed(market.figures.waiting_tasks / market.core_count)
    return market.figures.waiting_tasks * (game.scales.queue / market.server_count)


def _arrival_rate(game: Observed) -> Floats:
    if game.scenario.observation.normalize:
        return _squashed(game.figures.offloaded_mi / _slot_capacity_mi(game))
    return game.figures.offloaded_tasks * (game.scales.arrivals / game.scenario.market.slot_s)


def _profit(game: Observed) -> Floats:
    if game.scenario.observation.normalize:
        return _squashed(
            game.figures.profit / (_slot_capacity_mi(game) * game.scenario.market.reference_price)
        )
    return game.figures.profit * game.scales.reward


def _rival_prices(game: Observed) -> Floats:
    count = len(game.agents)
    return np.tile(game.actions, (count, 1))[~np.eye(count, dtype=bool)].reshape(count, count - 1)


def _cheapest_rival_price(game: Observed) -> Floats:
    cheapest, second = np.sort(np.append(game.actions, 1.0))[:2]
    return np.where(game.actions == cheapest, float(second), float(cheapest))


def _mean_rival_price(game: Observed) -> Floats:
    rivals = len(game.agents) - 1
    return (game.actions.sum() - game.actions) / rivals if rivals else np.ones(1)


def _query_backlog(game: Observed) -> Floats:
    return _squashed(game.simulation.query_backlog_mi() / _slot_capacity_mi(game))


def _time_of_day(game: Observed) -> Floats:
    angle = 2 * np.pi * game.simulation.workload.demand.time_of_day(game.simulation.time_s)
    return np.full((len(game.agents), 2), (np.sin(angle), np.cos(angle)))


class Feature(NamedTuple):
    read: Callable[[Observed], Floats]
    """One number, or one row of numbers, per seller."""
    is_signed: bool = False
    is_bounded: bool = True
    """Whether it stays within 1 even when observations are not normalised."""


FEATURES = {
    "queue_length": Feature(_queue_length, is_bounded=False),
    "arrival_rate": Feature(_arrival_rate, is_bounded=False),
    "price": Feature(lambda game: game.actions, is_signed=True),
    "profit": Feature(_profit, is_signed=True, is_bounded=False),
    "load": Feature(lambda game: game.figures.load),
    "on_time_share": Feature(lambda game: game.figures.on_time_share),
    "queue_delay": Feature(lambda game: _squashed(game.figures.queue_s)),
    "servers_up": Feature(lambda game: game.figures.servers_up / game.simulation.market.server_count),
    "demand": Feature(lambda game: _squashed(game.figures.demand_mi / _slot_capacity_mi(game))),
    "query_backlog": Feature(_query_backlog),
    "rival_prices": Feature(_rival_prices, is_signed=True),
    "cheapest_rival_price": Feature(_cheapest_rival_price, is_signed=True),
    "mean_rival_price": Feature(_mean_rival_price, is_signed=True),
    "time_of_day": Feature(_time_of_day, is_signed=True),
}


def find_feature(name: str) -> Feature:
    if name not in FEATURES:
        raise InputError(f"observation.features: unknown feature '{name}'; {suggest(name, FEATURES)}")
    return FEATURES[name]


class FeatureTable:
    """Named features side by side, one row per seller."""

    def __init__(self, names: Sequence[str], sellers: int, normalize: bool) -> None:
        self._readers: list[tuple[str, int | slice]] = []
        self.columns: list[str] = []
        bounds = []
        for name in names:
            feature = find_feature(name)
            width = {"rival_prices": sellers - 1, "time_of_day": 2}.get(name)
            columns = [name] if width is None else [f"{name}_{index}" for index in range(width)]
            high = 1.0 if normalize or feature.is_bounded else LARGEST
            bounds += [(-high if feature.is_signed else 0.0, high)] * len(columns)
            first = len(self.columns)
            self._readers.append((name, first if width is None else slice(first, first + width)))
            self.columns += columns
        if not self.columns:
            raise InputError(f"observation.features: {list(names)} leaves a seller nothing to observe")
        self.low, self.high = np.array(bounds, np.float32).T.copy()

    def space(self) -> Box:
        return Box(self.low, self.high)

    def read(self, game: Observed) -> NDArray[np.float32]:
        table = np.empty((len(game.agents), len(self.columns)), np.float32)
        for name, place in self._readers:
            table[:, place] = FEATURES[name].read(game)
        return np.minimum(np.maximum(table, self.low), self.high)
