"""What is written down when a task is created, when it is ordered and when it ends."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.peers.roles import book_peers_work
from eisim_env.edge.records import LOCAL, NOWHERE, SUCCEEDED
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, inline, rarely

# Latencies are counted by the leading bits of their floating-point form: 64 bins to each doubling.
_DROPPED_BITS = 52 - 6
_FIRST_BIN = int(np.float64(2.0**-20).view(np.int64)) >> _DROPPED_BITS
LATENCY_BINS = 40 * 64


@inline
def book_creation(world: World, task: Record, site: int) -> None:
    task.number = world.cursor[0].created
    world.cursor[0].created += 1
    world.site_demand_mi[site] += task.length_mi


@inline
def book_order(world: World, task: Record) -> None:
    book = world.books[task.seller]
    book.offloaded_tasks += 1
    book.offloaded_mi += task.length_mi
    if not world.settings.pay_on_time:
        book.revenue += task.price * task.length_mi
    device, tally = world.devices[task.device], world.tally[0]
    device.has_offloaded = True
    device.awaited += 1
    tally.largest_output_bits = max(tally.largest_output_bits, task.output_bits)


@inline
def book_delivery(world: World, task: Record) -> None:
    latency_s = task.due_s - task.created_s
    tier = world.tiers[task.tier]
    tier.latency_s += latency_s
    if task.tier != LOCAL:
        tier.transmission_s += task.transmission_s
        tier.network_s += latency_s - task.queue_s - task.execution_s
    latency_bin = (np.float64(latency_s).view(np.int64) >> _DROPPED_BITS) - _FIRST_BIN
    world.latency_counts[min(max(int(latency_bin), 0), LATENCY_BINS - 1)] += 1


@inline
def book_end(world: World, task: Record, row: int) -> None:
    world.outcomes[task.tier, task.outcome] += 1
    if task.tier != LOCAL and task.tier != NOWHERE:
        book = world.books[task.seller]
        on_time = task.outcome == SUCCEEDED
        world.devices[task.device].awaited -= 1
        book_peers_work(world, task)
        book.ended += 1
        book.on_time += on_time
        if world.settings.pay_on_time:
            book.revenue += task.price * task.length_mi * on_time
    if rarely(world.devices[task.device].is_logged):
        _log(world, task, row, True)


@inline
def book_entry(world: World, task: Record, row: int) -> None:
    if rarely(world.devices[task.device].is_followed):
        _log(world, task, row, False)


@inline
def _log(world: World, task: Record, row: int, has_ended: bool) -> None:
    cursor = world.cursor[0]
    world.log[cursor.logged] = task
    world.log_notes[cursor.logged].row, world.log_notes[cursor.logged].has_ended = row, has_ended
    cursor.logged += 1


def latency_bin_edges_s() -> NDArray[np.float64]:
    return ((np.arange(LATENCY_BINS + 1) + _FIRST_BIN) << _DROPPED_BITS).view(np.float64)
