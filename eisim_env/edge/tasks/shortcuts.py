"""When a task may take a shortcut. No shortcut changes a result, and with `shortcuts: false` none is taken.

`builders/switches.py` says which shortcuts a scenario keeps. These functions rule one out for a single task.
tests/edge/test_plain_mode.py compares the two modes on random scenarios.
"""

import numpy as np

from eisim_env.edge.physics.energy import charge_j, most_radio_w
from eisim_env.edge.state.switches import (
    has_jobs,
    has_peers,
    is_controlled,
    offers_cores,
    peer_link_j_per_bit,
)
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, Records, inline


@inline
def look_ahead(world: World, arrivals: Records) -> None:
    """As a slot opens, find the devices that cannot draw half their charge in it."""
    for index in range(len(arrivals)):
        arrival = arrivals[index]
        outlook = world.outlooks[arrival.device]
        outlook.length_mi += arrival.length_mi
        outlook.bits += arrival.input_bits + arrival.output_bits
    cursor = world.cursor[0]
    cursor.has_weak_devices = False
    for index in range(len(world.devices)):
        device, outlook = world.devices[index], world.outlooks[index]
        device.outlasts_slot = charge_j(world, index, cursor.slot_end_s) > 2 * _most_needed_j(world, index)
        # Earlier tasks may still wait for an agent. Jobs, a peer's work and a query's data have no bound.
        if (
            is_controlled(world, index)
            or has_jobs(world)
            or offers_cores(world, index)
            or (has_peers(world) and outlook.query_tasks > 0)
        ):
            device.outlasts_slot = world.hardware[device.hardware].battery_j == np.inf
        cursor.has_weak_devices |= not device.outlasts_slot
        outlook.length_mi = outlook.bits = 0.0


@inline
def may_decide_ahead(world: World, device: int) -> bool:
    """Events change a decision only through the device's queue and its charge; see `may_lack_downloads`."""
    has_queue = world.machines[world.settings.first_device + device].waiting > 0
    return world.devices[device].outlasts_slot & (not has_queue)


@inline
def may_lack_downloads(world: World, task: Record) -> bool:
    """Whether a decision ahead of the events could miss downloads, which take less than half the charge.

    It then stands only if half the charge would give the same.
    """
    return task.created_s > world.cursor[0].clock_s and world.devices[task.device].awaited > 0


@inline
def may_upload_ahead(world: World, task: Record) -> bool:
    return world.shortcuts.access_ahead & _is_within_horizon(world, task) & _outlives(world, task)


@inline
def may_travel_ahead(world: World, task: Record) -> bool:
    return world.shortcuts.routes_ahead & _is_within_horizon(world, task)


@inline
def may_complete_ahead(world: World, task: Record) -> bool:
    return world.shortcuts.completions_ahead & _is_within_horizon(world, task)


@inline
def may_end_locally_ahead(world: World, task: Record) -> bool:
    """A query acts on its results, so it must get them in order of time."""
    return may_complete_ahead(world, task) & _outlives(world, task) & (task.operator < 0)


@inline
def may_settle_late(world: World, device: int) -> bool:
    """Only its own decisions, its battery, its query and its peers depend on a device's shared cores."""
    is_alone = world.devices[device].outlasts_slot & (world.outlooks[device].query_tasks == 0)
    return world.shortcuts.completions_ahead & is_alone & (not offers_cores(world, device))


@inline
def may_download_ahead(world: World, task: Record) -> bool:
    """Decisions must not see a download's energy too soon, and a device can hide only one from them."""
    hides_none = world.devices[task.device].early_s <= world.cursor[0].clock_s
    return may_upload_ahead(world, task) & hides_none & (task.operator < 0)


@inline
def _is_within_horizon(world: World, task: Record) -> bool:
    return task.due_s <= world.cursor[0].horizon_s


@inline
def _outlives(world: World, task: Record) -> bool:
    return world.devices[task.device].outlasts_slot


@inline
def _most_needed_j(world: World, index: int) -> float:
    """As if each task were both run and sent, and a query kept all cores and its tasks' transfers going."""
    device, outlook = world.devices[index], world.outlooks[index]
    hardware = world.hardware[device.hardware]
    slot_s = world.cursor[0].slot_end_s - world.cursor[0].slot_start_s
    length_mi = outlook.length_mi + world.machines[world.settings.first_device + index].waiting_mi
    busy_s = length_mi * hardware.machine_s_per_mi + (outlook.query_tasks > 0) * slot_s
    bits = outlook.bits + device.awaited * world.tally[0].largest_output_bits
    bits += outlook.query_tasks * slot_s / hardware.s_per_bit
    radio_j = bits * (max(hardware.send_j_per_bit, hardware.receive_j_per_bit) + peer_link_j_per_bit(world))
    return busy_s * hardware.max_w + radio_j + slot_s * most_radio_w(world, index)
