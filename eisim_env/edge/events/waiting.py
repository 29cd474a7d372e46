"""How a task waits: for its event, in a machine's queue or in a lane, until it is let go or its time is up.

A queue is a heap, from which any task can leave: by arrival, by deadline or by a user's rule. A lane has one
device's tasks, which take their turns in order of arrival. A task that is held has no event, and unless it
waits in a queue, a `due_s` of infinity.
"""

import numpy as np

from eisim_env.edge.events.pairing import inserted, removed
from eisim_env.edge.events.processor_sharing import set_alarm
from eisim_env.edge.events.queue import schedule_task
from eisim_env.edge.state.records import ENDED, NONE, RUNNING, WAITING
from eisim_env.edge.state.switches import dropped_at_s, is_slotted, slack_s, step_end_s
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, inline, optional, rarely, signed, subroutine, unsigned
from eisim_env.jit.rules import NO_RULE, call_rule


@optional("sharing")
def open_member(world: World, task: Record, index: int) -> None:
    member = world.sharing.members[unsigned(index)]
    member.number, member.throttle, member.bits = task.number, 1.0, 0.0
    member.place = member.lane = NONE


@optional("sharing")
def await_next_step(world: World, task: Record, index: int) -> None:
    if is_slotted(world) and not (_is_held(task) or task.stage == ENDED):
        task.due_s = step_end_s(world, task.due_s)
    if rarely(world.sharing.disciplines.has_timeouts):
        _await_with_timeout(world, task, signed(index))
    elif not _is_held(task):
        schedule_task(world, task, index, task.due_s)


@optional("sharing")
def clear_timeout(world: World, index: int) -> None:
    if rarely(world.sharing.disciplines.has_timeouts):
        _set_timeout(world, signed(index), np.inf)


@inline
def timeouts_place(world: World) -> int:
    return len(world.sharing.places) - 1


@optional("sharing")
def enter_heap(world: World, task: Record, index: int, now_s: float) -> None:
    queue, members = world.sharing.places[task.machine], world.sharing.members
    members[index].key = _urgency(world, task, now_s)
    world.machines[task.machine].front = queue.front = inserted(members, queue.front, index)


@optional("sharing")
def leave_heap(world: World, task: Record, index: int) -> None:
    queue = world.sharing.places[task.machine]
    world.machines[task.machine].front = queue.front = removed(world.sharing.members, queue.front, index)


@optional("sharing")
def wake_machine(world: World, machine: int, time_s: float) -> None:
    set_alarm(world, machine, time_s)


@inline
def takes_turn(world: World, lane_index: int, index: int, now_s: float) -> bool:
    """The task enters the lane. Returns whether it is the active one; otherwise it waits."""
    lane = world.sharing.lanes[unsigned(lane_index)]
    if lane.active == NONE:
        lane.active, world.sharing.members[unsigned(index)].lane = index, lane_index
    else:
        wait_in_lane(world, lane_index, index, now_s)
    return lane.active == index


@inline
def wait_in_lane(world: World, lane_index: int, index: int, now_s: float) -> None:
    lane, member = world.sharing.lanes[unsigned(lane_index)], world.sharing.members[unsigned(index)]
    member.lane, member.key = lane_index, now_s
    lane.front = inserted(world.sharing.members, lane.front, index)
    lane.waiting += 1
    lane.waiting_bits += member.bits


@inline
def leave_lane(world: World, index: int) -> int:
    """Returns the task whose turn has thereby come, or NONE."""
    member = world.sharing.members[unsigned(index)]
    lane, member.lane = world.sharing.lanes[unsigned(member.lane)], NONE
    was_active = lane.active == index
    if was_active:
        lane.active = index = signed(lane.front)
    if index != NONE:
        lane.front = removed(world.sharing.members, lane.front, index)
        lane.waiting -= 1
        lane.waiting_bits = lane.waiting_bits - world.sharing.members[index].bits if lane.waiting else 0.0
    return signed(index if was_active else NONE)


@inline
def _is_held(task: Record) -> bool:
    return task.stage == WAITING or task.due_s == np.inf


@subroutine
def _await_with_timeout(world: World, task: Record, index: int) -> None:
    dropped_s = np.inf if task.stage == ENDED else max(dropped_at_s(world, task), world.cursor[0].clock_s)
    if task.stage == WAITING:
        dropped_s = min(dropped_s, step_end_s(world, task.due_s + world.settings.give_up_after_s))
    elif is_slotted(world) and task.stage == RUNNING and _is_held(task):
        # A slot's shares are fixed as it begins, so a task that arrives as its time is up wastes one.
        arrived_s = world.sharing.members[index].arrived_s
        dropped_s = max(dropped_s, step_end_s(world, arrived_s + 2 * slack_s(world)))
    _set_timeout(world, index, dropped_s if _is_held(task) else np.inf)
    if not _is_held(task):
        schedule_task(world, task, index, min(task.due_s, dropped_s))


@subroutine
def _set_timeout(world: World, index: int, time_s: float) -> None:
    nodes, heap = world.sharing.timeouts, world.sharing.places[timeouts_place(world)]
    node = nodes[unsigned(index)]
    if node.key == time_s:
        return
    if node.key < np.inf:
        heap.front = removed(nodes, heap.front, index)
    node.key, node.number = time_s, world.sharing.members[unsigned(index)].number
    if time_s < np.inf:
        heap.front = inserted(nodes, heap.front, index)
    heap.due_s = np.inf if heap.front == NONE else nodes[heap.front].key
    set_alarm(world, timeouts_place(world), heap.due_s)


@inline
def _urgency(world: World, task: Record, now_s: float) -> float:
    """The least goes first."""
    disciplines, waiter = world.sharing.disciplines, world.sharing.waiter[0]
    if disciplines.queue_rule == NO_RULE:
        return task.created_s + task.deadline_s if disciplines.by_deadline else now_s
    waiter.time_s, waiter.created_s, waiter.deadline_s = now_s, task.created_s, task.deadline_s
    waiter.length_mi, waiter.input_bits, waiter.price = task.length_mi, task.input_bits, task.price
    waiter.device = task.device
    waiter.server = signed(task.machine) if task.machine < world.settings.first_device else NONE
    urgency = call_rule(disciplines.queue_rule, waiter)
    return np.inf if np.isnan(urgency) else urgency
