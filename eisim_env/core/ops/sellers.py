"""Prices, and what sellers make of them. A seller owns a server, a cluster or all, by the topology."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eisim_env.core.features import LARGEST, feature
from eisim_env.core.ops.clock import slot_s, time_of_day
from eisim_env.core.ops.devices import measure_query_backlog
from eisim_env.core.prices import position_for, price_at
from eisim_env.core.sim import Me, Sim
from eisim_env.core.squashing import squashed
from eisim_env.edge.parts.registry import hit_share
from eisim_env.edge.state.switches import has_presence, has_registry
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, checked, inline, optional
from eisim_env.jit.routines import Floats

_OF_EACH_SELLER = 7


@inline
def seller_count(sim: Sim) -> int:
    """How many sellers there are."""
    return len(sim.prices)


@checked
def set_price(sim: Sim, seller: int, price: float) -> None:
    """Per MI, for the slots that are still to open."""
    if not 0 <= price < np.inf:
        raise ValueError("set_price: a price must be a finite number, 0 or more")
    scales = sim.scales
    sim.prices[seller].price = price
    sim.prices[seller].position = position_for(float(price), scales.lowest, scales.highest, scales.is_log)


@checked
def set_price_on_scale(sim: Sim, seller: int, position: float) -> None:
    """As `set_price`, with a position from -1 to 1 on the scenario's price scale."""
    scales, own = sim.scales, sim.prices[seller]
    own.position = min(position, 1.0) if position > -1 else -1.0
    own.price = price_at(own.position, scales.lowest, scales.highest, scales.is_log)


@checked
def last_slot(sim: Sim, seller: int) -> Record:
    """Its `price`, `profit`, `revenue`, `offloaded_mi`, `offloaded_tasks`, `on_time_share`, `load`,
    `waiting_tasks`, `queue_s`, `servers_up` and `demand_mi` in the last slot that closed.
    """
    return sim.state.ledger.figures[seller]


@checked
def capacity_mi(sim: Sim, seller: int) -> float:
    """What its cores can run in a slot."""
    return sim.state.ledger.sellers[seller].mips * slot_s(sim)


def _highest(decision: Any) -> float:
    return 1.0 if decision.scenario.observation.normalize else LARGEST


@feature(0, _highest, local=True)
def queue_length(sim: Sim, me: Me, seller: int) -> float:
    """Its waiting tasks: for each server and scaled, or under `observation.normalize` for each core."""
    waiting, own = last_slot(sim, seller).waiting_tasks, sim.state.ledger.sellers[seller]
    return (
        squashed(waiting / own.cores) if sim.scales.normalize else waiting * (sim.scales.queue / own.servers)
    )


@feature(0, _highest, local=True)
def arrival_rate(sim: Sim, me: Me, seller: int) -> float:
    """The tasks ordered in a second and scaled, or under `observation.normalize` their work over capacity."""
    if sim.scales.normalize:
        return squashed(last_slot(sim, seller).offloaded_mi / capacity_mi(sim, seller))
    return last_slot(sim, seller).offloaded_tasks * (sim.scales.arrivals / slot_s(sim))


@feature(lambda decision: -_highest(decision), _highest)
def profit(sim: Sim, me: Me, seller: int) -> float:
    """Scaled, or under `observation.normalize` over its capacity at the reference price."""
    earned = last_slot(sim, seller).profit
    if sim.scales.normalize:
        return squashed(earned / (capacity_mi(sim, seller) * sim.state.parameters.numbers[0].reference_price))
    return earned * sim.scales.reward


@feature(-1, 1, local=True)
def price(sim: Sim, me: Me, seller: int) -> float:
    """That of the last slot, on the price scale; 0 before the first."""
    return sim.prices[seller].last_position


@feature(-1, 1, local=True)
def announced_price(sim: Sim, me: Me, seller: int) -> float:
    """That of the slot which has been published, on the price scale."""
    return sim.prices[seller].open_position


@feature(local=True)
def load(sim: Sim, me: Me, seller: int) -> float:
    """The work done in the last slot, over its capacity."""
    return last_slot(sim, seller).load


@feature()
def on_time_share(sim: Sim, me: Me, seller: int) -> float:
    """Of its tasks that ended in the last slot; 1 if none did."""
    return last_slot(sim, seller).on_time_share


@feature(local=True)
def queue_delay(sim: Sim, me: Me, seller: int) -> float:
    """Its waiting work in seconds, squashed."""
    return squashed(last_slot(sim, seller).queue_s)


@feature(local=True)
def servers_up(sim: Sim, me: Me, seller: int) -> float:
    """The share of its servers that is up."""
    return last_slot(sim, seller).servers_up / sim.state.ledger.sellers[seller].servers


@feature()
def demand(sim: Sim, me: Me, seller: int) -> float:
    """The work created at the sites nearest to it, over its capacity, squashed."""
    return squashed(last_slot(sim, seller).demand_mi / capacity_mi(sim, seller))


@feature()
def query_backlog(sim: Sim, me: Me, seller: int) -> float:
    """The work that waits in the queries of the devices nearest to it, over its capacity, squashed."""
    measure_query_backlog(sim)
    return squashed(sim.by_seller[seller] / capacity_mi(sim, seller))


@feature(-1, 1, columns=lambda decision: decision.scenario.seller_count - 1)
def rival_prices(sim: Sim, me: Me, seller: int, row: Floats) -> None:
    """The other sellers' `price`."""
    for column in range(len(row)):
        row[column] = sim.prices[column + int(column >= seller)].last_position


@feature(-1, 1)
def cheapest_rival_price(sim: Sim, me: Me, seller: int) -> float:
    """The least of them; 1 without rivals."""
    least = 1.0
    for other in range(seller_count(sim)):
        least = least if other == seller else min(least, sim.prices[other].last_position)
    return least


@feature(-1, 1)
def mean_rival_price(sim: Sim, me: Me, seller: int) -> float:
    """Their mean; 1 without rivals."""
    rivals, total = seller_count(sim) - 1, 0.0
    for other in range(rivals + 1):
        total += sim.prices[other].last_position
    return (total - sim.prices[seller].last_position) / rivals if rivals else 1.0


@feature()
def container_hits(sim: Sim, me: Me, seller: int) -> float:
    """Of the tasks that looked for a container on its servers, the share that found it; 1 if none did."""
    last_slot(sim, seller)  # checks the index
    return hit_share(sim.world, seller) if has_registry(sim.world) else 1.0


@feature()
def devices_present(sim: Sim, me: Me, agent: int) -> float:
    """The share of all devices that is in the area."""
    return _present_share(sim.world, sim) if has_presence(sim.world) else 1.0


@optional("presence")
def _present_share(world: World, sim: Sim) -> float:
    presence = sim.state.sources.presence
    return presence.cursor[0].present / len(presence.is_present)


def _of_market(of_seller: Callable[[Any], list[Any]], of_time: list[Any]) -> Callable[[Any], list[Any]]:
    return lambda decision: [*of_seller(decision) * decision.scenario.seller_count, *of_time]


@feature(
    _of_market(lambda _: [0, 0, -1, 0, 0, 0, 0], [-1, -1]),
    _of_market(lambda decision: [_highest(decision)] * 2 + [1] * 5, [1, 1]),
    columns=lambda decision: _OF_EACH_SELLER * decision.scenario.seller_count + 2,
)
def market(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    """For each seller in turn, `queue_length`, `arrival_rate`, `price`, `load`, `on_time_share`, `demand` and
    `servers_up`. Then `time_of_day`.
    """
    for seller in range(seller_count(sim)):
        own = row[_OF_EACH_SELLER * seller :]
        own[0] = queue_length(sim, me, seller)
        own[1] = arrival_rate(sim, me, seller)
        own[2] = price(sim, me, seller)
        own[3], own[4] = load(sim, me, seller), on_time_share(sim, me, seller)
        own[5], own[6] = demand(sim, me, seller), servers_up(sim, me, seller)
    time_of_day(sim, me, agent, row[len(row) - 2 :])
