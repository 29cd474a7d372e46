"""A resource that its users share by weight: a link, a direction of a cell, or a machine's cores.

A user gets its weight in units of full speed, and all get less in proportion once that exceeds the capacity.
So one clock, `served_s`, counts the service that each unit of weight has had. A user's
key is that clock's reading at which it is done. Keys never change, so joining and leaving touch one heap,
however many there are. Work is measured in the seconds that it would take at full speed.
"""

import numpy as np

from eisim_env.edge.events.pairing import inserted, removed
from eisim_env.edge.events.queue import schedule_machine
from eisim_env.edge.state.records import FREE, NONE
from eisim_env.edge.state.switches import is_signal, is_slotted, step_end_s
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, clear, inline, optional, signed, subroutine, unsigned


@optional("sharing")
def begin_sharing(world: World) -> None:
    sharing, disciplines = world.sharing, world.sharing.disciplines
    clear(sharing.places)
    clear(sharing.lanes)
    clear(sharing.cpus)
    sharing.cpu_weights.fill(1.0)
    sharing.air_weights.fill(1.0)
    for index in range(len(sharing.timeouts)):
        sharing.timeouts[index].key = np.inf
    for index in range(len(sharing.lanes)):
        sharing.lanes[index].front = sharing.lanes[index].active = NONE
    for index in range(len(sharing.places)):
        place = sharing.places[index]
        place.front, place.capacity, place.due_s, place.alarm_s = NONE, 1, np.inf, np.inf
        is_link = disciplines.first_link <= index < disciplines.first_access
        place.rings_late = is_link and world.shortcuts.late_links
        if index < len(world.machines):
            place.capacity = world.hardware[world.machines[index].hardware].cores


@inline
def join(world: World, place: int, index: int, work_s: float, now_s: float, weight: float) -> None:
    resource, member = world.sharing.places[unsigned(place)], world.sharing.members[unsigned(index)]
    resource.served_s, resource.since_s = served_s(resource, now_s) if resource.count else 0.0, now_s
    member.key, member.place, member.weight = resource.served_s + work_s / weight, place, weight
    resource.front = inserted(world.sharing.members, resource.front, index)
    resource.count += 1
    resource.weight += weight
    resource.keys_s += member.key * weight
    _plan(world, place, now_s)


@inline
def leave(world: World, index: int, now_s: float) -> float:
    """Returns the work that is left."""
    member = world.sharing.members[unsigned(index)]
    place, member.place = signed(member.place), NONE
    resource = world.sharing.places[unsigned(place)]
    is_done = index == resource.front and resource.due_s <= now_s
    resource.served_s, resource.since_s = (
        member.key if is_done and not is_slotted(world) else served_s(resource, now_s),
        now_s,
    )
    resource.front = removed(world.sharing.members, resource.front, index)
    resource.count -= 1
    if resource.count:
        resource.weight -= member.weight
        resource.keys_s -= member.key * member.weight
        _plan(world, place, now_s)
    else:
        resource.weight, resource.keys_s, resource.due_s = 0.0, 0.0, np.inf
    return 0.0 if is_done else max(member.key - resource.served_s, 0.0) * member.weight


@inline
def weight_of(world: World, place: int, device: int) -> float:
    """A device's, on an edge server's cores or in a cell."""
    sharing = world.sharing
    if place < len(sharing.cpu_weights):
        return float(sharing.cpu_weights[place, device])
    is_weighted = len(sharing.air_weights) > 0 and place >= sharing.disciplines.first_cell
    return float(sharing.air_weights[device]) if is_weighted else 1.0


@subroutine
def reweigh(world: World, now_s: float) -> None:
    """Tasks under way go on with the weights that their devices have now."""
    world.sharing.has_new_weights[0] = False
    for index in range(len(world.tasks)):
        place, task = signed(world.sharing.members[index].place), world.tasks[index]
        if task.stage != FREE and place != NONE and not is_signal(world, task):
            weight = weight_of(world, place, signed(task.device))
            if weight != world.sharing.members[index].weight:
                join(world, place, index, leave(world, index, now_s), now_s, weight)


@inline
def pace(resource: Record) -> float:
    """The share of full speed for each unit of weight."""
    return resource.capacity / resource.weight if resource.weight > resource.capacity else 1.0


@inline
def served_s(resource: Record, time_s: float) -> float:
    return resource.served_s + (time_s - resource.since_s) * pace(resource)


@inline
def backlog_s(resource: Record, time_s: float) -> float:
    """The work that all its users have left."""
    return max(resource.keys_s - resource.weight * served_s(resource, time_s), 0.0)


@optional("sharing")
def machines_backlog_s(world: World, machine: int, time_s: float) -> float:
    return backlog_s(world.sharing.places[machine], time_s) if world.machines[machine].is_up else 0.0


@optional("slotted")
def overrun_s(world: World, machine: int, time_s: float) -> float:
    """What it has given beyond all its users' work, while they wait for the slot's end."""
    resource = world.sharing.places[machine]
    return max(resource.weight * served_s(resource, time_s) - resource.keys_s, 0.0)


@inline
def work_left_s(world: World, index: int, time_s: float) -> float:
    member = world.sharing.members[index]
    return max(member.key - served_s(world.sharing.places[member.place], time_s), 0.0) * member.weight


@inline
def set_alarm(world: World, place: int, time_s: float) -> None:
    """Events cannot be taken back. So an earlier alarm stays, and is set again when it rings too soon; a
    later one stops counting.
    """
    row = world.sharing.places[unsigned(place)]
    if time_s < row.alarm_s:
        row.alarm_s = time_s
        schedule_machine(world, time_s, signed(place))


@inline
def alarm_time_s(world: World, resource: Record) -> float:
    if resource.rings_late and resource.count:
        return resource.due_s + world.sharing.members[unsigned(resource.front)].latency_s
    return resource.due_s


@inline
def _plan(world: World, place: int, now_s: float) -> None:
    resource = world.sharing.places[unsigned(place)]
    left_s = max(world.sharing.members[unsigned(resource.front)].key - resource.served_s, 0.0)
    resource.due_s = step_end_s(
        world, now_s + (left_s / pace(resource) if resource.weight > resource.capacity else left_s)
    )
    if not resource.is_silent:
        set_alarm(world, place, alarm_time_s(world, resource))
