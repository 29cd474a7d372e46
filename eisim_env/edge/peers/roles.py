"""Who offers cores, who runs a task, and what that draws."""

import numpy as np

from eisim_env.edge.records import PEER
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, clear, inline, optional, rarely, signed


@optional
def begin_peers(world: World, price_level: float) -> None:
    clear(world.peers.cursor)
    clear(world.peers.devices)
    world.peers.cursor[0].price = world.peers.price * price_level


@optional
def has_peers(world: World) -> bool:
    return rarely(len(world.peers.devices) > 0)


@optional
def offers_cores(world: World, device: int) -> bool:
    return bool(world.peers.reserve_j[world.devices[device].hardware] < np.inf)


@optional
def peer_link_j_per_bit(world: World) -> float:
    return max(world.peers.send_j_per_bit, world.peers.receive_j_per_bit) if has_peers(world) else 0.0


@inline
def peer_of(world: World, task: Record) -> int:
    return signed(task.machine) - signed(world.settings.first_device)


@inline
def peer_core_w(world: World, task: Record) -> float:
    hardware = world.hardware[world.machines[task.machine].hardware]
    return hardware.busy_j_per_mi * hardware.mips


@optional
def book_peers_work(world: World, task: Record) -> None:
    if rarely(task.tier == PEER):
        world.peers.cursor[0].work_j += task.execution_s * peer_core_w(world, task)
