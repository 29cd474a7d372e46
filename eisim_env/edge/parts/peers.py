"""Devices that run the tasks of others, over a direct link. Each step of such a task is an event.

The sender pays for a transfer as it begins, and the receiver as it ends. Both must by then be in range.
"""

import math

import numpy as np

from eisim_env.edge.events.pool import end_task
from eisim_env.edge.physics.accounts import book_order
from eisim_env.edge.physics.cores import can_hold, free_core
from eisim_env.edge.physics.energy import charge_j, draw_for_download, is_alive, undrawn_j
from eisim_env.edge.state.records import (
    CHOOSE_BY_RULE,
    DEVICE_DEAD,
    FROM_PEER,
    NONE,
    OUT_OF_RANGE,
    PEER,
    PEERS,
    RUNNING,
    SERVER_DOWN,
    TO_PEER,
)
from eisim_env.edge.state.switches import is_on_peer, offers_cores, peer_core_w, peer_of
from eisim_env.edge.state.world import State, World
from eisim_env.edge.tasks.compute import admit, cut_short, has_stopped
from eisim_env.edge.tasks.decision import NOTHING_FEASIBLE, cost_of_choice, cost_of_option, describe_task
from eisim_env.edge.tasks.eviction import watch_battery
from eisim_env.edge.tasks.lifecycle import conclude
from eisim_env.edge.tasks.transfers import tick_of
from eisim_env.jit.compiled import Record, clear, inline, optional, rarely, signed, subroutine
from eisim_env.workloads.mix import is_absent

_MARGIN, _ROUNDING_J = 1 + 1e-9, 1e-3
_Rank = tuple[float, float, int]
"""A peer's time for one MI, its squared distance, and its number. The least is the best."""


@optional("peers")
def begin_peers(world: World, price_level: float) -> None:
    clear(world.peers.cursor)
    clear(world.peers.devices)
    world.peers.cursor[0].price = world.peers.price * price_level


@optional("peers")
def book_peers_work(world: World, task: Record) -> None:
    if rarely(task.tier == PEER):
        world.peers.cursor[0].work_j += task.execution_s * peer_core_w(world, task)


@optional("peers")
def open_peers(state: State) -> None:
    peers = state.world.peers
    peers.cursor[0].listed_tick = NONE
    for device in range(len(peers.devices)):
        peers.devices[device].is_present = not is_absent(state.sources, device)


@optional("peers")
def send_if_peer_is_better(world: World, task: Record, server: int, site: int, battery_j: float) -> bool:
    """Than `server`, which is what `choose` gave."""
    if not _prefers_peer(world, task, signed(server), signed(site), battery_j):
        return False
    task.tier, task.seller, task.price = PEER, PEERS, world.peers.cursor[0].price
    world.tiers[PEER].placed += 1
    book_order(world, task)
    drawn_j = _draw(world, signed(task.device), task.input_bits * world.peers.send_j_per_bit, task.due_s)
    task.energy_j += drawn_j
    _send(world, task, task.input_bits, TO_PEER)
    return True


@optional("peers")
def carry_on_if_on_peer(world: World, task: Record, index: int, now_s: float) -> bool:
    if not is_on_peer(world, task):
        return False
    _carry_on(world, task, signed(index), now_s)
    return True


@subroutine
def _prefers_peer(world: World, task: Record, server: int, site: int, battery_j: float) -> bool:
    """If so, the peer is the task's machine."""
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
    """The fastest that would take the task, then the nearest, then the first.

    The search widens only until it finds one, so it takes no longer in a crowd.
    """
    peers, best = world.peers, (np.inf, np.inf, signed(NONE))
    if peers.cursor[0].listed_tick != signed(tick_of(world, task.created_s)):
        _list_peers(world, task.created_s)
    for kind in range(len(peers.grids)):
        grid, s_per_mi, radius_m = peers.grids[kind], world.hardware[kind].core_s_per_mi, 0.0
        while grid.peers and radius_m < peers.range_m and (s_per_mi, radius_m**2) <= best[:2]:
            radius_m = min(max(2 * radius_m, grid.cell_m), peers.range_m)
            best = _best_within(world, task, grid, radius_m, best)
    return best[2]


@inline
def _best_within(world: World, task: Record, grid: Record, radius_m: float, best: _Rank) -> _Rank:
    """Of `best` and the peers in the cells that reach so near."""
    peers, own, tick = world.peers, signed(task.device), world.peers.cursor[0].listed_tick
    x_m, y_m, around_m = peers.paths_m[own, tick, 0], peers.paths_m[own, tick, 1], radius_m * _MARGIN
    first, last = _cell(grid, x_m - around_m, y_m - around_m), _cell(grid, x_m + around_m, y_m + around_m)
    for column in range(first[0], last[0] + 1):
        for row in range(first[1], last[1] + 1):
            peer = signed(peers.first_in_cell[grid.first_cell + column * grid.rows + row])
            while peer != NONE:
                squared_m = _squared_gap_m(world, own, peer, task.created_s)
                if squared_m < np.inf and peer != own:
                    rank = (world.hardware[world.devices[peer].hardware].core_s_per_mi, squared_m, peer)
                    if rank < best and _would_take(world, peer, task):
                        best = rank
                peer = signed(peers.devices[peer].next)
    return best


@subroutine
def _list_peers(world: World, now_s: float) -> None:
    """By where they are at this tick."""
    peers, tick, cells = world.peers, signed(tick_of(world, now_s)), 0
    peers.cursor[0].listed_tick = tick
    clear(peers.grids)
    for device in range(len(peers.devices)):
        peers.devices[device].is_listed = _may_still_help(world, device, now_s)
        peers.grids[world.devices[device].hardware].peers += peers.devices[device].is_listed
    for kind in range(len(peers.grids)):
        grid, count = peers.grids[kind], max(peers.grids[kind].peers, 1)
        grid.cell_m = max(
            math.sqrt(peers.width_m * peers.height_m / count), max(peers.width_m, peers.height_m) / count
        )
        grid.columns = max(int(peers.width_m / grid.cell_m), 1)
        grid.rows = max(int(peers.height_m / grid.cell_m), 1)
        grid.first_cell, cells = cells, cells + grid.columns * grid.rows
    peers.first_in_cell[:cells].fill(NONE)
    for device in range(len(peers.devices)):
        if peers.devices[device].is_listed:
            grid = peers.grids[world.devices[device].hardware]
            column, row = _cell(grid, peers.paths_m[device, tick, 0], peers.paths_m[device, tick, 1])
            cell = grid.first_cell + column * grid.rows + row
            peers.devices[device].next, peers.first_in_cell[cell] = peers.first_in_cell[cell], device


@inline
def _may_still_help(world: World, device: int, now_s: float) -> bool:
    """A charge can rise, but never above the battery's level, which only falls."""
    if not (world.peers.devices[device].is_present and offers_cores(world, device)):
        return False
    short_j = world.peers.reserve_j[world.devices[device].hardware] - charge_j(world, device, now_s)
    return short_j <= 0 or short_j <= undrawn_j(world, device, now_s) + _ROUNDING_J


@inline
def _squared_gap_m(world: World, one: int, other: int, now_s: float) -> float:
    """Infinite if they are out of each other's range."""
    peers, paths_m, tick = world.peers, world.peers.paths_m, tick_of(world, now_s)
    squared_m = (paths_m[one, tick, 0] - paths_m[other, tick, 0]) ** 2 + (
        paths_m[one, tick, 1] - paths_m[other, tick, 1]
    ) ** 2
    are_present = peers.devices[one].is_present and peers.devices[other].is_present
    return squared_m if are_present and squared_m <= peers.range_m**2 else np.inf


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
def _cell(grid: Record, x_m: float, y_m: float) -> tuple[int, int]:
    """Its column and row. The outermost take in all that lies beyond them."""
    column, row = min(x_m / grid.cell_m, grid.columns - 1), min(y_m / grid.cell_m, grid.rows - 1)
    return int(max(column, 0.0)), int(max(row, 0.0))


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
    elif _squared_gap_m(world, signed(task.device), peer_of(world, task), now_s) == np.inf:
        end_task(task, OUT_OF_RANGE)
    else:
        return True
    return False


@subroutine
def _draw(world: World, device: int, energy_j: float, now_s: float) -> float:
    drawn_j = draw_for_download(world, device, energy_j, now_s)
    world.tally[0].access_j += drawn_j
    return drawn_j
