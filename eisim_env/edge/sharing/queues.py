"""A machine's queue as a heap, from which any task can leave: by arrival, by deadline or by a user's rule."""

import numpy as np

from eisim_env.edge.records import NONE
from eisim_env.edge.sharing.pairing import inserted, removed
from eisim_env.edge.sharing.resources import set_alarm
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, inline, optional, signed
from eisim_env.jit.rules import NO_RULE, call_rule


@optional
def enter_heap(world: World, task: Record, index: int, now_s: float) -> None:
    queue, members = world.sharing.places[task.machine], world.sharing.members
    members[index].key = _urgency(world, task, now_s)
    world.machines[task.machine].front = queue.front = inserted(members, queue.front, index)


@optional
def leave_heap(world: World, task: Record, index: int) -> None:
    queue = world.sharing.places[task.machine]
    world.machines[task.machine].front = queue.front = removed(world.sharing.members, queue.front, index)


@optional
def wake_machine(world: World, machine: int, time_s: float) -> None:
    set_alarm(world, machine, time_s)


@inline
def _urgency(world: World, task: Record, now_s: float) -> float:
    """The least goes first."""
    disciplines, waiter = world.sharing.disciplines, world.sharing.waiter[0]
    if disciplines.queue_rule == NO_RULE:
        return task.created_s + task.deadline_s if disciplines.by_deadline else now_s
    waiter.time_s, waiter.created_s, waiter.deadline_s = now_s, task.created_s, task.deadline_s
    waiter.length_mi, waiter.input_bits, waiter.price = task.length_mi, task.input_bits, task.price
    waiter.device, waiter.server = (
        task.device,
        signed(task.machine) if task.machine < world.settings.first_device else NONE,
    )
    urgency = call_rule(disciplines.queue_rule, waiter)
    return np.inf if np.isnan(urgency) else urgency
