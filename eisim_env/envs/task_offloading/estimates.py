"""What a device expects of an order, if queues, channels and the numbers that share them stay as they are."""

from typing import NamedTuple

from eisim_env.edge.clusters.regrouping import successor_of
from eisim_env.edge.cores import free_cores, unrun_mi
from eisim_env.edge.energy import is_alive
from eisim_env.edge.hardware import can_hold
from eisim_env.edge.records import CHOOSE_LOCAL, NONE
from eisim_env.edge.sharing.channel import tuned
from eisim_env.edge.sharing.expectations import expected_radio_j, expected_s_per_bit, expected_sending_s
from eisim_env.edge.sharing.links import access_place
from eisim_env.edge.sharing.radio import cell_place, unsent_bits
from eisim_env.edge.sharing.records import UP
from eisim_env.edge.sharing.resources import backlog_s
from eisim_env.edge.sharing.steering import can_send_to
from eisim_env.edge.sharing.switches import shares_cores, shares_links, uses_radio
from eisim_env.edge.transfers import site_of
from eisim_env.edge.world import World, members_of
from eisim_env.envs.task_offloading.costs import cost_of_loss, cost_of_result
from eisim_env.envs.task_offloading.desk import Desk
from eisim_env.jit.compiled import Record, Records, brief_kernel, inline, signed, subroutine


class Load(NamedTuple):
    """Of a machine or an uplink. New work of w seconds at full speed stays for `wait_s + slowdown * w`."""

    wait_s: float
    slowdown: float
    backlog_s: float
    """How long it would take to do all that it has."""
    users: float
    """For each core."""


@subroutine
def machine_load(world: World, index: int, now_s: float) -> Load:
    machine = world.machines[index]
    hardware = world.hardware[machine.hardware]
    running_mi = unrun_mi(world, index, now_s)
    if shares_cores(world, index):
        count, cpu = world.sharing.places[index].count, world.sharing.cpus[index]
        work_s = (running_mi + cpu.lane_mi) * hardware.machine_s_per_mi
        return Load(
            0.0, max((count + 1) / hardware.cores, 1.0), work_s, (count + cpu.lane_tasks) / hardware.cores
        )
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


@subroutine
def uplink_load(world: World, device: int, now_s: float) -> tuple[Load, float]:
    """And the seconds that a bit takes at full speed, for a device in range."""
    s_per_bit = world.hardware[world.devices[device].hardware].s_per_bit
    if uses_radio(world, device):
        channel, own_bits = tuned(world, device), unsent_bits(world, device, signed(UP), now_s)
        cell, shared_s = (
            world.sharing.places[cell_place(world, channel.site, signed(UP))],
            expected_s_per_bit(world, device, signed(UP), 1.0),
        )
        s_per_bit = 1 / channel.up_bits_per_s
        work_s = backlog_s(cell, now_s) + world.sharing.lanes[2 * device + UP].waiting_bits * s_per_bit
        return Load(own_bits * shared_s, shared_s / s_per_bit, work_s, float(cell.count)), s_per_bit
    if shares_links(world):
        link = world.sharing.places[access_place(world, device, signed(UP))]
        return Load(0.0, link.count + 1.0, backlog_s(link, now_s), float(link.count)), s_per_bit
    wait_s = max(world.radios[device].uplink_free_s - now_s, 0.0)
    return Load(wait_s, 1.0, wait_s, 1.0 if wait_s > 0 else 0.0), s_per_bit


@inline
def server_for(desk: Desk, device: int, place: int) -> int:
    """CHOOSE_LOCAL in the place of a server that cannot be had."""
    world = desk.state.world
    now_s = world.sharing.pause[0].time_s
    server = successor_of(world, desk.menu[site_of(world, device, now_s), place])
    return server if server >= 0 and can_send_to(world, device, server, now_s) else signed(CHOOSE_LOCAL)


@subroutine
def estimate(desk: Desk, task: Record, order: Record, found: Record) -> None:
    """`drift` is the rise in half the backlogs' summed squares, in 1000 MI. Bits count as their work."""
    world, device = desk.state.world, signed(task.device)
    now_s, server = world.sharing.pause[0].time_s, server_for(desk, device, order.place)
    share = order.share if server >= 0 else 0.0
    found.delay_s = found.energy_j = found.drift = 0.0
    found.is_available = server >= 0 or order.place == 0
    fits = True
    if share > 0:
        fits = _fits(world, _add_sending(world, task, server, order, found), task)
    if share < 1:
        own, kept_mi = signed(world.settings.first_device) + device, (1 - share) * task.length_mi
        local_s = _stay_s(world, own, kept_mi / order.frequency, found)
        found.delay_s, fits = max(found.delay_s, local_s), fits and _fits(world, own, task)
        found.energy_j += (
            kept_mi * world.hardware[world.devices[device].hardware].busy_j_per_mi * order.frequency**2
        )
    found.delay_s += now_s - task.created_s
    price, deadlines = share * world.servers[server].price, found.delay_s / task.deadline_s
    is_lost = (deadlines > 1 and world.sharing.disciplines.drops_late) or not is_alive(world, device, now_s)
    is_lost |= not fits
    found.cost = (
        cost_of_loss(desk.terms) if is_lost else cost_of_result(desk.terms, deadlines, found.energy_j, price)
    )


@brief_kernel
def estimate_orders(desk: Desk, orders: Records, found: Records) -> None:
    """By row and order. Rows without a task are left as they are."""
    for row in range(len(desk.shown)):
        for index in range(len(orders) if desk.shown[row] != NONE else 0):
            estimate(desk, desk.state.world.tasks[desk.shown[row]], orders[index], found[row, index])


@inline
def _add_sending(world: World, task: Record, server: int, order: Record, found: Record) -> int:
    """Returns the machine that would run it."""
    device, now_s = signed(task.device), world.sharing.pause[0].time_s
    access, route = (
        world.hardware[world.devices[device].hardware],
        world.routes[server, site_of(world, device, now_s)],
    )
    sizes = (order.share * task.input_bits, order.share * task.output_bits)
    uplink, s_per_bit = uplink_load(world, device, now_s)
    if uses_radio(world, device):
        sending_s = expected_sending_s(world, device, sizes, order.power, now_s)
        found.energy_j = expected_radio_j(world, device, sizes, order.power)
    else:
        sending_s = uplink.wait_s + (uplink.slowdown * sizes[0] + sizes[1]) * s_per_bit
        found.energy_j = sizes[0] * access.send_j_per_bit + sizes[1] * access.receive_j_per_bit
    if task.input_bits > 0:
        unsent_mi = uplink.backlog_s / s_per_bit * task.length_mi / task.input_bits
        found.drift += _drift(unsent_mi, order.share * task.length_mi)
    travel_s = 2 * (access.latency_s + route.latency_s) + (sizes[0] + sizes[1]) * route.s_per_bit
    machine = likely_machine(world, server, now_s)
    found.delay_s = sending_s + travel_s + _stay_s(world, machine, order.share * task.length_mi, found)
    return machine


@inline
def _stay_s(world: World, machine: int, length_mi: float, found: Record) -> float:
    load, hardware = (
        machine_load(world, machine, world.sharing.pause[0].time_s),
        world.hardware[world.machines[machine].hardware],
    )
    found.drift += _drift(load.backlog_s / hardware.machine_s_per_mi, length_mi)
    return load.wait_s + load.slowdown * length_mi * hardware.core_s_per_mi


@inline
def _fits(world: World, machine: int, task: Record) -> bool:
    return can_hold(world.hardware[world.machines[machine].hardware], task.container_bits)


@inline
def _drift(backlog_mi: float, added_mi: float) -> float:
    return (backlog_mi + added_mi / 2) * added_mi / 1e6
