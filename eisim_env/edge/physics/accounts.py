"""What is written down as a task is created, is ordered, starts to run, is cut short, and ends."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.physics.energy import commit, frequency_share
from eisim_env.edge.state.records import CLOUD, EDGE, LOCAL, NONE, NOWHERE, RUNNING, SUCCEEDED
from eisim_env.edge.state.switches import (
    has_sharing,
    in_whole_slots,
    is_on_peer,
    is_slotted,
    peer_core_w,
    peer_of,
    shares_cores,
)
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, inline, prefetch, rarely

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
def rebook_order(world: World, task: Record, server: int) -> None:
    """Another server takes the task over, and its seller gets the price that was agreed."""
    seller, paid = (
        world.servers[server].seller,
        0.0 if world.settings.pay_on_time else task.price * task.length_mi,
    )
    world.books[task.seller].revenue -= paid
    world.books[seller].revenue += paid
    world.tiers[task.tier].placed -= 1
    task.machine, task.seller, task.tier = server, seller, CLOUD if seller == NONE else EDGE
    world.tiers[task.tier].placed += 1


@inline
def book_delivery(world: World, task: Record) -> None:
    latency_s = task.due_s - task.created_s
    tier = world.tiers[task.tier]
    tier.latency_s += latency_s
    if task.tier != LOCAL:
        tier.transmission_s += task.transmission_s
        tier.network_s += latency_s - task.queue_s - task.execution_s
    latency_bin = (np.float64(latency_s).view(np.int64) >> _DROPPED_BITS) - _FIRST_BIN
    # A bin is seldom in the cache, so each is counted one delivery later, when it has been fetched.
    tally = world.tally[0]
    world.latency_counts[tally.uncounted_bin] += 1
    tally.uncounted_bin = 1 + min(max(int(latency_bin), 0), LATENCY_BINS - 1)
    prefetch(world.latency_counts, tally.uncounted_bin)


@inline
def book_end(world: World, task: Record, row: int) -> None:
    world.outcomes[task.tier, task.outcome] += 1
    if task.tier != LOCAL and task.tier != NOWHERE:
        book = world.books[task.seller]
        on_time = task.outcome == SUCCEEDED
        world.devices[task.device].awaited -= 1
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


def latency_counts(world: World) -> NDArray[np.int64]:
    """By bin. The array's first entry stands for no delivery."""
    counts = world.latency_counts.copy()
    counts[world.tally["uncounted_bin"][0]] += 1
    return counts[1:]


def latency_bin_edges_s() -> NDArray[np.float64]:
    return ((np.arange(LATENCY_BINS + 1) + _FIRST_BIN) << _DROPPED_BITS).view(np.float64)


@inline
def core_mi(world: World, task: Record, index: int) -> float:
    """What a core at full speed would do in the time that the task holds it."""
    held_mi = task.length_mi / frequency_share(world, task, index) if has_sharing(world) else task.length_mi
    if is_slotted(world) and not shares_cores(world, task.machine):
        mips = world.hardware[world.machines[task.machine].hardware].mips
        return abs(in_whole_slots(world, held_mi / mips)) * mips
    return held_mi


@inline
def book_start(world: World, machine: Record, task: Record, index: int) -> None:
    hardware, held_mi = world.hardware[machine.hardware], core_mi(world, task, index)
    task.stage = RUNNING
    task.execution_s = held_mi * hardware.core_s_per_mi
    machine.started_mi += held_mi
    tier = world.tiers[task.tier]
    tier.started += 1
    tier.queue_s += task.queue_s
    tier.execution_s += task.execution_s
    if task.tier == LOCAL:
        cycles_mi = held_mi * frequency_share(world, task, index) if is_slotted(world) else task.length_mi
        task.energy_j = cycles_mi * hardware.busy_j_per_mi
        if has_sharing(world):  # the energy of a cycle goes with the square of the frequency
            task.energy_j *= frequency_share(world, task, index) ** 2
        commit(world.devices[task.device], task.energy_j)
    elif is_on_peer(world, task):
        commit(world.devices[peer_of(world, task)], task.execution_s * peer_core_w(world, task))


@inline
def book_unrun(world: World, task: Record, unrun_s: float) -> None:
    """Only the part that ran counts. Under slotted time, that can be more than was planned."""
    if task.tier == LOCAL and unrun_s != 0 and task.execution_s > 0:
        task.energy_j *= 1 - unrun_s / task.execution_s
    task.execution_s -= unrun_s
    world.tiers[task.tier].execution_s -= unrun_s


@inline
def give_back(world: World, task: Record, unrun_s: float) -> None:
    """`book_unrun`, and where the machine goes on, it is spared that work and energy."""
    machine, committed_j = world.machines[task.machine], task.energy_j
    unrun_s = min(unrun_s, task.execution_s)
    book_unrun(world, task, unrun_s)
    if machine.is_up:
        machine.started_mi -= unrun_s * world.hardware[machine.hardware].mips
        commit(world.devices[task.device], task.energy_j - committed_j)
        if is_on_peer(world, task):
            commit(world.devices[peer_of(world, task)], -unrun_s * peer_core_w(world, task))


@inline
def _log(world: World, task: Record, row: int, has_ended: bool) -> None:
    cursor = world.cursor[0]
    world.log[cursor.logged] = task
    world.log_notes[cursor.logged].row, world.log_notes[cursor.logged].has_ended = row, has_ended
    cursor.logged += 1
