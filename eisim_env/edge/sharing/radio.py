"""Cells whose uplink and downlink are shared among their active devices.

A device sends its tasks one after another, and likewise receives. The one on air is a user of its cell,
whose work is its bits over the device's rate. At each tick it leaves, and joins with its new rate and cell.
What a device expects of its cell is that its channel, and who else is on air, stay as they are.
"""

import numpy as np

from eisim_env.edge.events.pool import end_task
from eisim_env.edge.events.processor_sharing import join, leave, weight_of, work_left_s
from eisim_env.edge.events.waiting import await_next_step, leave_lane, takes_turn
from eisim_env.edge.physics.energy import commit, is_alive
from eisim_env.edge.sharing.channel import begin_tick, bits_per_s, note_airtime, tuned
from eisim_env.edge.state.records import DEVICE_DEAD, LOST_IN_NETWORK, NONE, OUT_OF_RANGE, RETURNING
from eisim_env.edge.state.sharing import DOWN, UP
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, inline, optional, signed, subroutine, unsigned

_LEAD_S = 1e-9  # so that a task of the same moment, whose time is rounded otherwise, meets the new tick
Sizes = tuple[float, float]
"""The bits of a task's input and of its output."""


@optional("sharing")
def transmit(world: World, task: Record, index: int, direction: int) -> None:
    _transmit(world, task, signed(index), signed(direction))


@optional("sharing")
def current_tick(world: World) -> int:
    return world.sharing.air.cursor[0].tick


@inline
def unsent_bits(world: World, device: int, direction: int, now_s: float) -> float:
    lane = world.sharing.lanes[2 * device + direction]
    transmitter = world.sharing.air.transmitters[2 * device + direction]
    if lane.active == NONE:
        return 0.0
    return lane.waiting_bits + work_left_s(world, lane.active, now_s) * transmitter.bits_per_s


@optional("sharing")
def next_tick_s(world: World, now_s: float) -> float:
    """Also notes the tick that has begun by now. `retune` must follow before any event."""
    cursor, start_s = world.sharing.air.cursor[0], world.cursor[0].slot_start_s
    if cursor.slot_start_s != start_s:
        cursor.slot_start_s, cursor.tick, cursor.is_tuned = start_s, 0, False
    while cursor.tick + 1 < world.device_site.shape[1]:
        time_s = start_s + (cursor.tick + 1) * world.sharing.air.physics.tick_s - _LEAD_S
        if time_s > now_s:
            return time_s
        cursor.tick, cursor.is_tuned = cursor.tick + 1, False
    return np.inf


@inline
def retune(world: World, now_s: float) -> None:
    air, lanes = world.sharing.air, world.sharing.lanes
    if air.cursor[0].is_tuned:
        return
    for lane in range(len(air.transmitters)):
        if lanes[lane].active != NONE:
            _off_air(world, lane, now_s)
    begin_tick(air, now_s)
    for device in range(len(air.channels)):
        if lanes[2 * device + UP].active != NONE or lanes[2 * device + DOWN].active != NONE:
            site = world.device_site[device, air.cursor[0].tick]
            if site != air.channels[device].site:
                empty_lane(world, 2 * device + DOWN, signed(NONE), now_s)
            if site == NONE:
                empty_lane(world, 2 * device + UP, signed(OUT_OF_RANGE), now_s)
            for lane in range(2 * device, 2 * device + 2):
                if lanes[lane].active != NONE:
                    _on_air(world, lane, now_s)


@inline
def finish_transmission(world: World, index: int, now_s: float) -> None:
    task, member = world.tasks[unsigned(index)], world.sharing.members[unsigned(index)]
    task.leg_bandwidth_mbps += world.sharing.air.transmitters[unsigned(member.lane)].bits_per_s / 1e6
    task.leg_links += 1
    task.site = world.sharing.air.channels[task.device].site
    leave_radio(world, index, now_s)
    member.bits = task.output_bits


@subroutine
def leave_radio(world: World, index: int, now_s: float) -> None:
    """Sent or not."""
    member = world.sharing.members[unsigned(index)]
    lane = signed(member.lane)
    if member.place != NONE:
        _off_air(world, lane, now_s)
    if leave_lane(world, index) != NONE:
        _on_air(world, lane, now_s)


@subroutine
def empty_lane(world: World, lane_index: int, outcome: int, now_s: float) -> None:
    """End its tasks. With NONE for an outcome they are results, which follow their device to its new cell."""
    lane = world.sharing.lanes[lane_index]
    while lane.active != NONE:
        index = signed(lane.active if lane.front == NONE else lane.front)
        leave_radio(world, index, now_s)
        task = world.tasks[index]
        task.due_s, task.stage = now_s, RETURNING
        if outcome != NONE:
            end_task(task, outcome)
        await_next_step(world, task, index)


@inline
def cell_place(world: World, site: int, direction: int) -> int:
    return world.sharing.disciplines.first_cell + 2 * site + direction


@optional("sharing")
def expected_sending_s(world: World, device: int, sizes: Sizes, power_share: float, now_s: float) -> float:
    """Both ways, with the wait for its own earlier uploads."""
    ahead_s = unsent_bits(world, device, UP, now_s) * expected_s_per_bit(world, device, UP, 1.0)
    up_s = sizes[0] * expected_s_per_bit(world, device, UP, power_share)
    return ahead_s + up_s + sizes[1] * expected_s_per_bit(world, device, DOWN, 1.0)


@optional("sharing")
def expected_radio_j(world: World, device: int, sizes: Sizes, power_share: float) -> float:
    physics = world.sharing.air.physics
    up_j = physics.device_send_w * power_share * sizes[0] * expected_s_per_bit(world, device, UP, power_share)
    return up_j + physics.device_receive_w * sizes[1] * expected_s_per_bit(world, device, DOWN, 1.0)


@inline
def expected_s_per_bit(world: World, device: int, direction: int, power_share: float) -> float:
    alone = bits_per_s(world.sharing.air, tuned(world, device), direction, power_share)
    return (others_on_air(world, device, direction) + 1) / alone


@inline
def others_on_air(world: World, device: int, direction: int) -> int:
    cell = world.sharing.places[cell_place(world, tuned(world, device).site, direction)]
    return cell.count - (world.sharing.lanes[2 * device + direction].active != NONE)


@subroutine
def _transmit(world: World, task: Record, index: int, direction: int) -> None:
    member, device, now_s = world.sharing.members[unsigned(index)], signed(task.device), task.due_s
    lane = 2 * device + direction
    if direction == UP:
        member.bits = task.input_bits
    is_busy = world.sharing.lanes[lane].active != NONE
    if not is_alive(world, device, now_s):
        end_task(task, DEVICE_DEAD)
    elif is_busy and unsent_bits(world, device, direction, now_s) + member.bits > world.settings.buffer_bits:
        end_task(task, LOST_IN_NETWORK)
    else:
        task.due_s, member.latency_s = np.inf, world.hardware[world.devices[device].hardware].latency_s
        if takes_turn(world, lane, index, now_s):
            _on_air(world, lane, now_s)


@subroutine
def _on_air(world: World, lane: int, now_s: float) -> None:
    air, index, direction = world.sharing.air, signed(world.sharing.lanes[lane].active), lane & 1
    member = world.sharing.members[index]
    transmitter = air.transmitters[lane]
    channel = tuned(world, lane >> 1)
    power_share = float(member.throttle)
    transmitter.bits_per_s, transmitter.since_s = bits_per_s(air, channel, direction, power_share), now_s
    transmitter.watts = (
        air.physics.device_send_w * power_share if direction == UP else air.physics.device_receive_w
    )
    transmitter.work_s = member.bits / transmitter.bits_per_s
    cell = signed(cell_place(world, channel.site, direction))
    join(world, cell, index, transmitter.work_s, now_s, weight_of(world, cell, lane >> 1))


@subroutine
def _off_air(world: World, lane: int, now_s: float) -> None:
    air, index = world.sharing.air, signed(world.sharing.lanes[lane].active)
    task, member, transmitter = world.tasks[index], world.sharing.members[index], air.transmitters[lane]
    left_s, on_air_s = min(leave(world, index, now_s), transmitter.work_s), now_s - transmitter.since_s
    member.bits = left_s * transmitter.bits_per_s
    drawn_j = transmitter.watts * on_air_s
    transmitter.watts = 0.0
    task.transmission_s += on_air_s
    task.energy_j += drawn_j
    world.tally[0].access_j += drawn_j
    commit(world.devices[task.device], drawn_j)
    note_airtime(air, lane >> 1, lane & 1, transmitter.work_s - left_s, float(member.throttle))
