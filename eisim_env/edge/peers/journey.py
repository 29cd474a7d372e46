"""A task's life on a peer. Each step is an event.

The sender pays for a transfer as it begins, and the receiver as it ends. Both must by then be in range.
"""

import numpy as np

from eisim_env.edge.accounts import book_order
from eisim_env.edge.compute import admit, cut_short, has_stopped
from eisim_env.edge.energy import draw_for_download, is_alive
from eisim_env.edge.lifecycle import conclude
from eisim_env.edge.peers.finding import squared_gap_m
from eisim_env.edge.peers.roles import peer_of
from eisim_env.edge.records import (
    DEVICE_DEAD,
    FROM_PEER,
    OUT_OF_RANGE,
    PEER,
    PEERS,
    RUNNING,
    SERVER_DOWN,
    TO_PEER,
)
from eisim_env.edge.sharing.eviction import watch_battery
from eisim_env.edge.sharing.switches import is_on_peer
from eisim_env.edge.tasks import end_task
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, inline, optional, signed, subroutine


@optional
def send_to_peer(world: World, task: Record) -> None:
    task.tier, task.seller, task.price = PEER, PEERS, world.peers.cursor[0].price
    world.tiers[PEER].placed += 1
    book_order(world, task)
    task.energy_j += _draw(
        world, signed(task.device), task.input_bits * world.peers.send_j_per_bit, task.due_s
    )
    _send(world, task, task.input_bits, TO_PEER)


@optional
def carry_on_if_on_peer(world: World, task: Record, index: int, now_s: float) -> bool:
    if not is_on_peer(world, task):
        return False
    _carry_on(world, task, signed(index), now_s)
    return True


@subroutine
def _carry_on(world: World, task: Record, index: int, now_s: float) -> None:
    peers, peer = world.peers, peer_of(world, task)
    if task.stage == TO_PEER and task.due_s <= now_s and _gets_across(world, task, now_s):
        peers.devices[peer].transfers_j += _draw(
            world, peer, task.input_bits * peers.receive_j_per_bit, now_s
        )
        admit(world, task, index, now_s)
    elif task.stage == RUNNING and has_stopped(world, task, now_s):
        cut_short(world, task)
    elif task.stage == RUNNING and task.due_s <= now_s:
        peers.devices[peer].transfers_j += _draw(world, peer, task.output_bits * peers.send_j_per_bit, now_s)
        _send(world, task, task.output_bits, FROM_PEER)
    elif task.stage == FROM_PEER and task.due_s <= now_s and _gets_across(world, task, now_s):
        task.energy_j += _draw(world, signed(task.device), task.output_bits * peers.receive_j_per_bit, now_s)
        conclude(world, task)
    watch_battery(world, peer, now_s)


@inline
def _send(world: World, task: Record, bits: float, stage: int) -> None:
    task.stage = stage
    task.transmission_s += bits * world.peers.s_per_bit
    task.due_s += bits * world.peers.s_per_bit + world.peers.latency_s
    world.tally[0].traffic_bits += bits


@inline
def _gets_across(world: World, task: Record, now_s: float) -> bool:
    """If not, the task ends."""
    if not is_alive(world, task.device, now_s):
        end_task(task, DEVICE_DEAD)
    elif not is_alive(world, peer_of(world, task), now_s):
        end_task(task, SERVER_DOWN)
    elif squared_gap_m(world, signed(task.device), peer_of(world, task), now_s) == np.inf:
        end_task(task, OUT_OF_RANGE)
    else:
        return True
    return False


@subroutine
def _draw(world: World, device: int, energy_j: float, now_s: float) -> float:
    drawn_j = draw_for_download(world, device, energy_j, now_s)
    world.tally[0].access_j += drawn_j
    return drawn_j
