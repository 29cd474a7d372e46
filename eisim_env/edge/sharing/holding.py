"""How a task waits: for its event, or held, until what holds it lets it go or its time is up."""

import numpy as np

from eisim_env.edge.events import schedule_task
from eisim_env.edge.records import ENDED, NONE, WAITING
from eisim_env.edge.sharing.pairing import inserted, removed
from eisim_env.edge.sharing.resources import set_alarm
from eisim_env.edge.sharing.switches import dropped_at_s
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, inline, optional, rarely, signed, subroutine, unsigned


@optional
def open_member(world: World, task: Record, index: int) -> None:
    member = world.sharing.members[unsigned(index)]
    member.number, member.throttle, member.bits = task.number, 1.0, 0.0
    member.place = member.lane = NONE


@optional
def await_next_step(world: World, task: Record, index: int) -> None:
    if rarely(world.sharing.disciplines.has_timeouts):
        _await_with_timeout(world, task, signed(index))
    elif not _is_held(task):
        schedule_task(world, task, index, task.due_s)


@optional
def clear_timeout(world: World, index: int) -> None:
    if rarely(world.sharing.disciplines.has_timeouts):
        _set_timeout(world, signed(index), np.inf)


@inline
def timeouts_place(world: World) -> int:
    return len(world.sharing.places) - 1


@inline
def _is_held(task: Record) -> bool:
    return task.stage == WAITING or task.due_s == np.inf


@subroutine
def _await_with_timeout(world: World, task: Record, index: int) -> None:
    dropped_s = np.inf if task.stage == ENDED else max(dropped_at_s(world, task), world.cursor[0].clock_s)
    if task.stage == WAITING:
        dropped_s = min(dropped_s, task.due_s + world.settings.give_up_after_s)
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
