"""What a seller can observe. docs/environments.md defines each feature."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from eisim_env.core.squashing import squashed
from eisim_env.edge.registry.cache import read_hit_shares
from eisim_env.edge.slot import time_s
from eisim_env.edge.usage import add_up_backlog
from eisim_env.edge.world import World
from eisim_env.envs.pricing.desk import Desk, slot_capacity_mi
from eisim_env.envs.pricing.insight import INSIGHT_PARTS, read_insight
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Record, Records, brief_kernel, inline, optional, record, subroutine
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Structs
from eisim_env.validation import suggest
from eisim_env.workloads.demand import time_of_day

LARGEST = 1e6
"""Spaces need finite bounds; a feature that has none by nature is clipped here."""
COLUMN = record(low="f8", high="f8", feature="i4", part="i4")


class Feature(NamedTuple):
    is_signed: bool = False
    is_bounded: bool = True
    """Whether it stays within 1 even when observations are not normalised."""


FEATURES = {
    "queue_length": Feature(is_bounded=False),
    "arrival_rate": Feature(is_bounded=False),
    "profit": Feature(is_signed=True, is_bounded=False),
    "load": Feature(),
    "on_time_share": Feature(),
    "queue_delay": Feature(),
    "servers_up": Feature(),
    "demand": Feature(),
    "price": Feature(is_signed=True),
    "query_backlog": Feature(),
    "rival_prices": Feature(is_signed=True),
    "cheapest_rival_price": Feature(is_signed=True),
    "mean_rival_price": Feature(is_signed=True),
    "time_of_day": Feature(is_signed=True),
    "drawn": Feature(is_signed=True),
    "insight": Feature(is_signed=True),
    "container_hits": Feature(),
    "devices_present": Feature(),
}
_QUEUE_LENGTH, _ARRIVAL_RATE, _PROFIT, _LOAD, _ON_TIME_SHARE, _QUEUE_DELAY, _SERVERS_UP, _DEMAND = range(8)
_PRICE, _QUERY_BACKLOG, _RIVAL_PRICES, _CHEAPEST_RIVAL, _MEAN_RIVAL, _TIME_OF_DAY, _DRAWN, _INSIGHT = range(
    8, 16
)
_CONTAINER_HITS, _DEVICES_PRESENT = range(16, 18)


def find_feature(name: str) -> Feature:
    if name not in FEATURES:
        raise InputError(f"observation.features: unknown feature '{name}'; {suggest(name, FEATURES)}")
    return FEATURES[name]


class FeatureTable:
    """Named features side by side, one row per seller. `draws` counts the values that `drawn` has."""

    def __init__(self, names: Sequence[str], sellers: int, draws: int, normalize: bool) -> None:
        self.names: list[str] = []
        self.widths = {
            "rival_prices": sellers - 1,
            "time_of_day": 2,
            "drawn": draws,
            "insight": INSIGHT_PARTS,
        }
        columns = []
        for name in names:
            feature = find_feature(name)
            high = 1.0 if normalize or feature.is_bounded else LARGEST
            for part in range(self.widths.get(name, 1)):
                self.names.append(f"{name}_{part}" if name in self.widths else name)
                columns.append((-high if feature.is_signed else 0.0, high, list(FEATURES).index(name), part))
        self.columns = np.array(columns, COLUMN)
        self._sellers = sellers

    def space(self) -> Box:
        return Box(self.columns["low"].astype(np.float32), self.columns["high"].astype(np.float32))

    def read(self, desks: Structs[Desk]) -> Floats:
        """By market, seller and column."""
        tables = np.empty((len(desks.members), self._sellers, len(self.columns)))
        _read_markets(desks, self.columns, tables)
        return tables


@brief_kernel
def _read_markets(desks: Structs[Desk], columns: Records, tables: Floats) -> None:
    for market in range(len(tables)):
        read_features(desks[market], columns, tables[market])


@subroutine
def read_features(desk: Desk, columns: Records, table: Floats) -> None:
    values = desk.by_seller
    for index in range(len(columns)):
        column = columns[index]
        if column.feature < _PRICE:
            for seller in range(len(values)):
                values[seller] = _of_last_slot(desk, column.feature, seller)
        else:
            _of_the_market(desk, column, values)
        for seller in range(len(values)):
            table[seller, index] = min(max(values[seller], column.low), column.high)


@inline
def _of_last_slot(desk: Desk, feature: int, seller: int) -> float:
    slot, own = desk.state.ledger.figures[seller], desk.state.ledger.sellers[seller]
    if feature <= _PROFIT:
        return _normalized(desk, feature, seller) if desk.normalize else _scaled(desk, feature, seller)
    if feature == _LOAD:
        return slot.load
    if feature == _ON_TIME_SHARE:
        return slot.on_time_share
    if feature == _QUEUE_DELAY:
        return squashed(slot.queue_s)
    if feature == _SERVERS_UP:
        return slot.servers_up / own.servers
    return squashed(slot.demand_mi / slot_capacity_mi(desk, seller))


@inline
def _normalized(desk: Desk, feature: int, seller: int) -> float:
    slot = desk.state.ledger.figures[seller]
    if feature == _QUEUE_LENGTH:
        return squashed(slot.waiting_tasks / desk.state.ledger.sellers[seller].cores)
    if feature == _ARRIVAL_RATE:
        return squashed(slot.offloaded_mi / slot_capacity_mi(desk, seller))
    return squashed(slot.profit / (slot_capacity_mi(desk, seller) * desk.reference_price))


@inline
def _scaled(desk: Desk, feature: int, seller: int) -> float:
    """As the original does."""
    slot = desk.state.ledger.figures[seller]
    if feature == _QUEUE_LENGTH:
        return slot.waiting_tasks * (desk.queue_scale / desk.state.ledger.sellers[seller].servers)
    if feature == _ARRIVAL_RATE:
        return slot.offloaded_tasks * (desk.arrival_scale / desk.state.world.settings.slot_s)
    return slot.profit * desk.reward_scale


@inline
def _of_the_market(desk: Desk, column: Record, values: Floats) -> None:
    if column.feature == _QUERY_BACKLOG:
        _query_backlog(desk, values)
    elif column.feature == _TIME_OF_DAY:
        angle = 2 * math.pi * time_of_day(desk.state.sources.demand, time_s(desk.state))
        values.fill(math.cos(angle) if column.part else math.sin(angle))
    elif column.feature == _DRAWN:
        values.fill(desk.drawn[column.part])
    elif column.feature == _INSIGHT:
        read_insight(desk, column.part, values)
    elif column.feature >= _CONTAINER_HITS:
        values.fill(1.0)
        _of_optional_parts(desk.state.world, desk, column.feature, values)
    else:
        _of_prices(desk.positions, column, values)


@optional
def _of_optional_parts(world: World, desk: Desk, feature: int, values: Floats) -> None:
    presence = desk.state.sources.presence
    if feature == _CONTAINER_HITS:
        read_hit_shares(world, values)
    else:
        values.fill(presence.cursor[0].present / len(presence.is_present))


@inline
def _of_prices(prices: Floats, column: Record, values: Floats) -> None:
    """A seller without rivals sees the highest price in their place."""
    rivals, total, cheapest, second = len(prices) - 1, 0.0, 1.0, 1.0
    for seller in range(len(prices)):
        total += prices[seller]
        cheapest, second = min(cheapest, prices[seller]), min(second, max(cheapest, prices[seller]))
    for seller in range(len(prices)):
        if column.feature == _PRICE:
            values[seller] = prices[seller]
        elif column.feature == _RIVAL_PRICES:
            values[seller] = prices[column.part + int(column.part >= seller)]
        elif column.feature == _CHEAPEST_RIVAL:
            values[seller] = second if prices[seller] == cheapest else cheapest
        else:
            values[seller] = (total - prices[seller]) / rivals if rivals else 1.0


@inline
def _query_backlog(desk: Desk, values: Floats) -> None:
    add_up_backlog(desk.state, desk.by_device, values)
    for seller in range(len(values)):
        values[seller] = squashed(values[seller] / slot_capacity_mi(desk, seller))
