"""What an agent sees: its task, its device, and then each seller on its menu. Every number is in [0, 1]."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.squashing import squashed_at
from eisim_env.edge.clusters.regrouping import successor_of
from eisim_env.edge.energy import charge_j
from eisim_env.edge.records import NONE
from eisim_env.edge.transfers import site_of
from eisim_env.envs.task_offloading.costs import cost_of_loss
from eisim_env.envs.task_offloading.desk import Desk
from eisim_env.envs.task_offloading.estimates import (
    estimate,
    likely_machine,
    machine_load,
    server_for,
    uplink_load,
)
from eisim_env.jit.compiled import Record, inline, loose_row, signed, subroutine

TASK_FEATURES = ("has_task", "input", "output", "length", "deadline", "local_delay", "local_cost")
OWN_FEATURES = ("waiting_tasks", "queue_delay", "battery", "speed", "rate", "uplink_users", "uplink_delay")
OFFER_FEATURES = ("available", "price", "load", "queue_delay", "distance", "speed", "delay", "cost")
_OWN, _OFFERS, _WIDTH = len(TASK_FEATURES), len(TASK_FEATURES) + len(OWN_FEATURES), len(OFFER_FEATURES)

# A quantity with no upper bound reads 0.5 at these values; a price does at the reference price.
_BITS, _MI, _SECONDS, _USERS, _CORE_MIPS, _BITS_PER_S, _DISTANCE_S = 4e6, 2000.0, 1.0, 3.0, 1e4, 2e7, 0.01


def feature_names(offers: Sequence[str]) -> list[str]:
    return [
        *TASK_FEATURES,
        *OWN_FEATURES,
        *(f"{offer}_{name}" for offer in offers for name in OFFER_FEATURES),
    ]


@subroutine
def show(desk: Desk) -> None:
    """During a pause: each row's oldest waiting task."""
    world = desk.state.world
    desk.observations.fill(0)
    desk.masks.fill(False)
    for row in range(len(desk.shown)):
        inbox, seen = world.sharing.lanes[world.sharing.disciplines.first_inbox + row], desk.observations[row]
        desk.shown[row], desk.masks[row, 0] = inbox.front, True
        if inbox.front != NONE:
            desk.devices[row] = world.tasks[inbox.front].device
            _show_task(desk, world.tasks[inbox.front], seen, desk.masks[row])
        seen[_OWN] = squashed_at(max(inbox.waiting - 1.0, 0.0), _USERS)
        _show_device(desk, desk.devices[row], seen)
        for place in range(1, desk.menu.shape[1]):
            _show_offer(desk, desk.devices[row], place, seen[_OFFERS + (place - 1) * _WIDTH :])


@inline
def _show_task(desk: Desk, task: Record, seen: NDArray[np.float32], mask: NDArray[np.bool_]) -> None:
    left_s = max(task.created_s + task.deadline_s - desk.state.world.sharing.pause[0].time_s, 0.0)
    seen[0], seen[1], seen[2] = 1.0, squashed_at(task.input_bits, _BITS), squashed_at(task.output_bits, _BITS)
    seen[3], seen[4] = squashed_at(task.length_mi, _MI), squashed_at(left_s, _SECONDS)
    order, found = loose_row(desk.orders), loose_row(desk.estimates)
    order.share = order.power = order.frequency = 1.0
    for place in range(desk.menu.shape[1]):
        order.place, end = place, _OFFERS + place * _WIDTH if place else _OWN
        estimate(desk, task, order, found)
        if found.is_available:
            mask[place] = True
            seen[end - 2], seen[end - 1] = (
                squashed_at(found.delay_s, task.deadline_s),
                found.cost / cost_of_loss(desk.terms),
            )


@inline
def _show_device(desk: Desk, device: int, seen: NDArray[np.float32]) -> None:
    world = desk.state.world
    now_s, kind = world.sharing.pause[0].time_s, world.devices[device].hardware
    seen[_OWN + 1] = squashed_at(
        machine_load(world, signed(world.settings.first_device) + device, now_s).backlog_s, _SECONDS
    )
    capacity_j = desk.capacity_j[kind]
    seen[_OWN + 2] = max(charge_j(world, device, now_s), 0.0) / capacity_j if capacity_j < np.inf else 1.0
    seen[_OWN + 3] = squashed_at(world.hardware[kind].mips, _CORE_MIPS)
    if site_of(world, device, now_s) != NONE:
        uplink, s_per_bit = uplink_load(world, device, now_s)
        seen[_OWN + 4], seen[_OWN + 5] = (
            squashed_at(1 / s_per_bit, _BITS_PER_S),
            squashed_at(uplink.users, _USERS),
        )
        seen[_OWN + 6] = squashed_at(uplink.wait_s, _SECONDS)


@inline
def _show_offer(desk: Desk, device: int, place: int, seen: NDArray[np.float32]) -> None:
    world = desk.state.world
    now_s = world.sharing.pause[0].time_s
    site = site_of(world, device, now_s)
    server = successor_of(world, desk.menu[site, place])
    if server >= 0:
        offer, load = world.servers[server], machine_load(world, likely_machine(world, server, now_s), now_s)
        seen[0], seen[1] = (
            server_for(desk, device, place) >= 0,
            squashed_at(offer.price * world.cursor[0].per_reference_price, 1.0),
        )
        seen[2], seen[3] = squashed_at(load.users, _USERS), squashed_at(load.backlog_s, _SECONDS)
        seen[4], seen[5] = (
            squashed_at(world.routes[server, site].latency_s, _DISTANCE_S),
            squashed_at(1 / offer.s_per_mi, _CORE_MIPS),
        )
