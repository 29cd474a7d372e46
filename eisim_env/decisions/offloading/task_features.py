"""What an agent that places tasks sees: its task, its device, and each seller on its menu, all in [0, 1]."""

from eisim_env.core import ops
from eisim_env.core.ops import Me, Sim, squashed_at
from eisim_env.decisions.offloading.devices import (
    HALF_DISTANCE_S,
    HALF_MIPS,
    HALF_S,
    battery_share,
    server_at,
)
from eisim_env.decisions.offloading.task_costs import cost_of_loss, expected_cost
from eisim_env.edge.measures.estimates import Order
from eisim_env.jit.compiled import Record, inline, record, signed, subroutine
from eisim_env.jit.routines import Floats

_OF_AN_OFFER = ("available", "price", "load", "queue_delay", "distance", "speed", "delay", "cost")
_WIDTH = len(_OF_AN_OFFER)
# A quantity with no upper bound reads 0.5 at these values.
_BITS, _MI, _USERS, _BITS_PER_S = 4e6, 2000.0, 3.0, 2e7
SERVER_VIEW = record(moment="i8", price="f8", load="f8", queue_delay="f8", speed="f8")
"""What all agents see alike of a server, and when."""


@ops.feature(columns=("has_task", "input", "output", "length", "deadline", "local_delay", "local_cost"))
def task(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    if ops.has_task(sim, me, agent):
        own = ops.waiting_task(sim, me, agent)
        left_s = max(own.created_s + own.deadline_s - ops.now_s(sim), 0.0)
        row[0], row[1], row[2] = 1.0, squashed_at(own.input_bits, _BITS), squashed_at(own.output_bits, _BITS)
        row[3], row[4] = squashed_at(own.length_mi, _MI), squashed_at(left_s, HALF_S)
        row[5], row[6] = _delay_and_cost(sim, me, own, signed(ops.LOCAL))


@ops.feature(
    columns=("waiting_tasks", "queue_delay", "battery", "speed", "rate", "uplink_users", "uplink_delay")
)
def device(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    own = device_of(sim, me, agent)
    row[0] = squashed_at(max(ops.waiting_count(sim, me, agent) - 1.0, 0.0), _USERS)
    row[1] = squashed_at(ops.device_load(sim, own).backlog_s, HALF_S)
    row[2] = battery_share(me, own, ops.charge_j(sim, own))
    row[3] = squashed_at(ops.hardware(sim, own).mips, HALF_MIPS)
    if ops.site_of(sim, own) >= 0:
        uplink, s_per_bit = ops.uplink_load(sim, own)
        row[4], row[5] = squashed_at(1 / s_per_bit, _BITS_PER_S), squashed_at(uplink.users, _USERS)
        row[6] = squashed_at(uplink.wait_s, HALF_S)


@ops.feature(
    columns=lambda own: [f"{place}_{name}" for place in own.action_names[1:] for name in _OF_AN_OFFER]
)
def offers(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    own = device_of(sim, me, agent)
    site, has_task = ops.site_of(sim, own), ops.has_task(sim, me, agent)
    for place in range(me.menu.shape[1] if site >= 0 else 0):
        server, seen = server_at(sim, me, site, place + 1), row[place * _WIDTH :]
        view, is_available = _view_of(sim, me, server), ops.can_buy(sim, own, site, server)
        seen[0], seen[1], seen[2], seen[3] = is_available, view.price, view.load, view.queue_delay
        seen[4], seen[5] = squashed_at(ops.latency_s(sim, site, server), HALF_DISTANCE_S), view.speed
        if has_task and is_available:
            seen[6], seen[7] = _delay_and_cost(sim, me, ops.waiting_task(sim, me, agent), server)


@inline
def device_of(sim: Sim, me: Me, agent: int) -> int:
    """An agent for all devices sees that of its task."""
    return signed(
        ops.waiting_task(sim, me, agent).device if ops.has_task(sim, me, agent) else me.devices[agent]
    )


@inline
def _view_of(sim: Sim, me: Me, server: int) -> Record:
    view = me.servers[server]
    if view.moment != ops.moment(sim):
        offer, load = ops.offer(sim, server), ops.server_load(sim, ops.likely_server(sim, server))
        view.moment = ops.moment(sim)
        view.price = squashed_at(offer.price * (1 / ops.reference_price(sim)), 1.0)
        view.load, view.queue_delay = squashed_at(load.users, _USERS), squashed_at(load.backlog_s, HALF_S)
        view.speed = squashed_at(1 / offer.s_per_mi, HALF_MIPS)
    return view


@subroutine
def _delay_and_cost(sim: Sim, me: Me, own: Record, server: int) -> tuple[float, float]:
    """Of running all of it there."""
    found = ops.estimate(sim, own, Order(server, 1.0, 1.0, 1.0))
    return squashed_at(found.delay_s, own.deadline_s), expected_cost(me, own, found) / cost_of_loss(me)
