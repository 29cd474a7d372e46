"""What a device expects of an order, if queues, channels and the numbers that share them stay as they are."""

import math
from typing import NamedTuple

from eisim_env.edge.events.processor_sharing import backlog_s
from eisim_env.edge.parts.jobs import gathering_s
from eisim_env.edge.parts.registry import cold_start_s
from eisim_env.edge.physics.cores import can_hold, free_cores, unrun_mi
from eisim_env.edge.physics.energy import is_alive
from eisim_env.edge.sharing.channel import tuned
from eisim_env.edge.sharing.links import access_place
from eisim_env.edge.sharing.radio import (
    cell_place,
    expected_radio_j,
    expected_s_per_bit,
    expected_sending_s,
    unsent_bits,
)
from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.sharing import UP
from eisim_env.edge.state.switches import (
    in_whole_slots,
    keeps_result,
    shares_cores,
    shares_links,
    slack_s,
    uses_radio,
)
from eisim_env.edge.state.world import World, members_of
from eisim_env.edge.tasks.transfers import site_of
from eisim_env.jit.compiled import Record, inline, optional, signed, subroutine


class Load(NamedTuple):
    """Of a machine or an uplink. New work of w seconds at full speed stays for `wait_s + slowdown * w`."""

    wait_s: float
    slowdown: float
    backlog_s: float
    """How long it would take to do all that it has."""
    users: float
    """For each core."""


class Order(NamedTuple):
    """That `share` of a task goes to `server`. The rest, or without a server all, stays on its device."""

    server: int
    share: float
    power: float
    frequency: float


class Estimate(NamedTuple):
    delay_s: float
    energy_j: float
    price: float
    """Per MI, times the share that is sent."""
    drift: float
    """The rise in half the backlogs' summed squares, in 1000 MI. Bits count as their work."""
    is_lost: bool


@subroutine
def machine_load(world: World, index: int, now_s: float) -> Load:
    machine = world.machines[index]
    hardware = world.hardware[machine.hardware]
    running_mi = unrun_mi(world, index, now_s)
    if shares_cores(world, index):
        count = _sharers(world, index)
        work_s = (running_mi + _lane_mi(world, index)) * hardware.machine_s_per_mi
        users = (count + _lane_tasks(world, index)) / hardware.cores
        return Load(0.0, max((count + 1) / hardware.cores, 1.0), work_s, users)
    tasks = machine.waiting + signed(hardware.cores) - free_cores(world, machine, now_s)
    work_s = (running_mi + machine.waiting_mi) * hardware.machine_s_per_mi
    return Load(work_s if tasks >= hardware.cores else 0.0, 1.0, work_s, tasks / hardware.cores)


@subroutine
def likely_machine(world: World, server: int, now_s: float) -> int:
    """Of a cluster, the least loaded member that is up."""
    seller, best, least = world.servers[server].seller, server, 1e300
    if world.settings.heads_allocate and seller != NONE:
        for place in members_of(world.first_member, seller):
            member = signed(world.members[place])
            users = machine_load(world, member, now_s).users
            if world.machines[member].is_up and users < least:
                best, least = member, users
    return best


@inline
def uplink_load(world: World, device: int, now_s: float) -> tuple[Load, float]:
    """And the seconds that a bit takes at full speed, for a device in range."""
    s_per_bit = world.hardware[world.devices[device].hardware].s_per_bit
    if uses_radio(world, device):
        channel, own_bits = tuned(world, device), unsent_bits(world, device, signed(UP), now_s)
        cell = world.sharing.places[cell_place(world, channel.site, signed(UP))]
        shared_s = expected_s_per_bit(world, device, signed(UP), 1.0)
        s_per_bit = 1 / channel.up_bits_per_s
        work_s = backlog_s(cell, now_s) + world.sharing.lanes[2 * device + UP].waiting_bits * s_per_bit
        return Load(own_bits * shared_s, shared_s / s_per_bit, work_s, float(cell.count)), s_per_bit
    if shares_links(world):
        link = world.sharing.places[signed(access_place(world, device, signed(UP)))]
        return Load(0.0, link.count + 1.0, backlog_s(link, now_s), float(link.count)), s_per_bit
    wait_s = max(world.radios[device].uplink_free_s - now_s, 0.0)
    return Load(wait_s, 1.0, wait_s, 1.0 if wait_s > 0 else 0.0), s_per_bit


@inline
def estimate(world: World, task: Record, order: Order, now_s: float) -> Estimate:
    device, share = signed(task.device), order.share if order.server >= 0 else 0.0
    delay_s, energy_j, drift, fits = 0.0, 0.0, 0.0, True
    if share > 0:
        machine = likely_machine(world, order.server, now_s)
        sending_s, energy_j, drift = _sending(world, task, order, now_s)
        stay_s, added = _stay(world, machine, share * task.length_mi, now_s)
        delay_s = (
            in_whole_slots(world, sending_s)
            + in_whole_slots(world, stay_s)
            + cold_start_s(world, machine, task)
        )
        drift, fits = drift + added, _fits(world, machine, task) and delay_s < math.inf
    if share < 1:
        own, kept_mi = signed(world.settings.first_device) + device, (1 - share) * task.length_mi
        stay_s, added = _stay(world, own, kept_mi / order.frequency, now_s)
        delay_s, drift, fits = (
            max(delay_s, in_whole_slots(world, stay_s)),
            drift + added,
            fits and _fits(world, own, task),
        )
        energy_j += (
            kept_mi * world.hardware[world.devices[device].hardware].busy_j_per_mi * order.frequency**2
        )
    delay_s += (
        now_s - task.created_s + gathering_s(world, task, order.server if share > 0 else signed(NONE), now_s)
    )
    is_dropped = (delay_s - slack_s(world)) / task.deadline_s > 1 and world.sharing.disciplines.drops_late
    is_lost = is_dropped or not is_alive(world, device, now_s) or not fits
    return Estimate(delay_s, energy_j, share * world.servers[order.server].price, drift, is_lost)


@optional("sharing")
def _sharers(world: World, machine: int) -> float:
    return float(world.sharing.places[machine].count)


@optional("sharing")
def _lane_tasks(world: World, machine: int) -> float:
    return float(world.sharing.cpus[machine].lane_tasks)


@optional("sharing")
def _lane_mi(world: World, machine: int) -> float:
    return float(world.sharing.cpus[machine].lane_mi)


@inline
def _sending(world: World, task: Record, order: Order, now_s: float) -> tuple[float, float, float]:
    """The time there and, unless the result stays, back; the device's energy; and the drift of its uplink."""
    device, drift, returns = signed(task.device), 0.0, not keeps_result(world, task)
    access = world.hardware[world.devices[device].hardware]
    route = world.routes[order.server, site_of(world, device, now_s)]
    sizes = (order.share * task.input_bits, order.share * task.output_bits * returns)
    uplink, s_per_bit = uplink_load(world, device, now_s)
    if uses_radio(world, device):
        sending_s = expected_sending_s(world, device, sizes, order.power, now_s)
        energy_j = expected_radio_j(world, device, sizes, order.power)
    else:
        sending_s = uplink.wait_s + (uplink.slowdown * sizes[0] + sizes[1]) * s_per_bit
        energy_j = sizes[0] * access.send_j_per_bit + sizes[1] * access.receive_j_per_bit
    if task.input_bits > 0:
        unsent_mi = uplink.backlog_s / s_per_bit * task.length_mi / task.input_bits
        drift = _drift(unsent_mi, order.share * task.length_mi)
    travel_s = (1 + returns) * (access.latency_s + route.latency_s) + (sizes[0] + sizes[1]) * route.s_per_bit
    return sending_s + travel_s, energy_j, drift


@inline
def _stay(world: World, machine: int, length_mi: float, now_s: float) -> tuple[float, float]:
    """For how long work stays on a machine, and the drift."""
    load, hardware = machine_load(world, machine, now_s), world.hardware[world.machines[machine].hardware]
    drift = _drift(load.backlog_s / hardware.machine_s_per_mi, length_mi)
    return load.wait_s + load.slowdown * length_mi * hardware.core_s_per_mi, drift


@inline
def _fits(world: World, machine: int, task: Record) -> bool:
    return can_hold(world.hardware[world.machines[machine].hardware], task.container_bits)


@inline
def _drift(backlog_mi: float, added_mi: float) -> float:
    return (backlog_mi + added_mi / 2) * added_mi / 1e6
