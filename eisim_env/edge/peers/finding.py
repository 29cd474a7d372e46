"""Which peer a device would ask, and whether that is better than what it would otherwise do."""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.cores import free_core
from eisim_env.edge.decision import (
    NOTHING_FEASIBLE,
    cost_of_choice,
    cost_of_option,
    describe_task,
)
from eisim_env.edge.energy import charge_j
from eisim_env.edge.hardware import can_hold
from eisim_env.edge.peers.roles import has_peers, offers_cores
from eisim_env.edge.records import CHOOSE_BY_RULE, NONE, PEERS
from eisim_env.edge.transfers import tick_of
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, inline, optional, signed, subroutine


@optional
def list_peers(world: World, is_present: NDArray[np.bool_]) -> None:
    """As a slot opens."""
    peers, paths_m, squared_m = world.peers, world.peers.paths_m, 0.0
    peers.first_in_cell.fill(NONE)
    for device in range(len(peers.devices)):
        peers.devices[device].is_present = is_present[device]
        if is_present[device] and offers_cores(world, device):
            x_m, y_m = paths_m[device, 0, 0], paths_m[device, 0, 1]
            column, row = _cell(world, x_m), _cell(world, y_m)
            peers.devices[device].next, peers.first_in_cell[column, row] = (
                peers.first_in_cell[column, row],
                device,
            )
            for tick in range(1, paths_m.shape[1]):
                squared_m = max(
                    squared_m, (paths_m[device, tick, 0] - x_m) ** 2 + (paths_m[device, tick, 1] - y_m) ** 2
                )
    peers.cursor[0].reach_m = math.sqrt(squared_m)


@inline
def squared_gap_m(world: World, one: int, other: int, now_s: float) -> float:
    """Infinite if they are out of each other's range."""
    peers, paths_m, tick = world.peers, world.peers.paths_m, tick_of(world, now_s)
    squared_m = (paths_m[one, tick, 0] - paths_m[other, tick, 0]) ** 2 + (
        paths_m[one, tick, 1] - paths_m[other, tick, 1]
    ) ** 2
    are_present = peers.devices[one].is_present and peers.devices[other].is_present
    return squared_m if are_present and squared_m <= peers.range_m**2 else np.inf


@optional
def prefers_peer(world: World, task: Record, server: int, site: int, battery_j: float) -> bool:
    """To `server`, which is what `choose` gave. If so, the peer is the task's machine."""
    return has_peers(world) and _prefers_peer(world, task, signed(server), signed(site), battery_j)


@subroutine
def _prefers_peer(world: World, task: Record, server: int, site: int, battery_j: float) -> bool:
    peers, device, option = world.peers, world.devices[task.device], world.option[0]
    energy_j = task.input_bits * peers.send_j_per_bit + task.output_bits * peers.receive_j_per_bit
    if device.choice != CHOOSE_BY_RULE or peers.cursor[0].price > device.max_price or energy_j > battery_j:
        return False
    peer = _best_in_range(world, task)
    if peer == NONE:
        return False
    describe_task(world, task, battery_j)
    to_beat = np.inf if server == NOTHING_FEASIBLE else cost_of_choice(world, task, server, site)
    sending_s = (task.input_bits + task.output_bits) * peers.s_per_bit + 2 * peers.latency_s
    option.delay_s = sending_s + task.length_mi * world.hardware[world.devices[peer].hardware].core_s_per_mi
    option.energy_j, option.price, option.server, option.peer = energy_j, peers.cursor[0].price, PEERS, peer
    if not cost_of_option(world) < to_beat:
        return False
    task.machine = signed(world.settings.first_device) + peer
    return True


@inline
def _best_in_range(world: World, task: Record) -> int:
    """The fastest that would take the task, then the nearest, then the first."""
    peers, own, tick = world.peers, signed(task.device), tick_of(world, task.created_s)
    x_m, y_m = peers.paths_m[own, tick, 0], peers.paths_m[own, tick, 1]
    around_m = (peers.range_m + peers.cursor[0].reach_m) * (1 + 1e-9)
    best = (np.inf, np.inf, NONE)
    for column in range(_cell(world, x_m - around_m), _cell(world, x_m + around_m) + 1):
        for row in range(_cell(world, y_m - around_m), _cell(world, y_m + around_m) + 1):
            peer = signed(peers.first_in_cell[column, row])
            while peer != NONE:
                squared_m = squared_gap_m(world, own, peer, task.created_s)
                if squared_m < np.inf and peer != own:
                    rank = (world.hardware[world.devices[peer].hardware].core_s_per_mi, squared_m, peer)
                    if rank < best and _would_take(world, peer, task):
                        best = rank
                peer = signed(peers.devices[peer].next)
    return best[2]


@inline
def _would_take(world: World, peer: int, task: Record) -> bool:
    peers, machine = world.peers, world.machines[world.settings.first_device + peer]
    hardware = world.hardware[machine.hardware]
    needed_j = task.input_bits * peers.receive_j_per_bit + task.output_bits * peers.send_j_per_bit
    left_j = charge_j(world, peer, task.created_s) - needed_j - task.length_mi * hardware.busy_j_per_mi
    return (
        machine.is_up
        and machine.waiting == 0
        and free_core(world, machine, task.created_s) != NONE
        and can_hold(hardware, task.container_bits)
        and left_j > peers.reserve_j[machine.hardware]
    )


@inline
def _cell(world: World, coordinate_m: float) -> int:
    return int(min(max(coordinate_m * world.peers.cells_per_m, 0.0), len(world.peers.first_in_cell) - 1))
