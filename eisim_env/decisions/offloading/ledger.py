"""The paper's equation 3, on what really happened to each agent's tasks, and under a ceiling.

A slot costs what has ended in it, plus the rise in what the work under way has cost so far.
"""

from typing import NamedTuple

import numpy as np

from eisim_env.core import ops
from eisim_env.core.ops import Me, Sim
from eisim_env.decisions.offloading.ceiling import bounded, failure
from eisim_env.decisions.offloading.query_costs import charge_query
from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import Record, inline, record, signed, subroutine, trailing_zeros
from eisim_env.jit.routines import Floats


class DeviceFigures(NamedTuple):
    """One number per agent in each field. `cost` is the sum of the next four."""

    cost: Floats
    delay_cost: Floats
    energy_cost: Floats
    price_cost: Floats
    failure_cost: Floats
    tasks_generated: Floats
    tasks_offloaded: Floats
    """To a seller or to the cloud."""
    tasks_succeeded: Floats
    tasks_failed: Floats
    """Late or lost."""


DELAY, _, _, FAILURE, _GENERATED, _OFFLOADED, _SUCCEEDED, _FAILED = range(1, len(DeviceFigures._fields))
# A task under way. They form a list, the newest first.
ENTRY = record(charged=("f8", 4), battery_j="f8", agent="i4", newer="i4", older="i4", is_open="?")
_YOUNG_SLOTS = 128
"""Older tasks are charged at every 16th slot, and ever more rarely, so that a backlog costs no time."""


@inline
def open_entry(sim: Sim, me: Me, agent: int, task: Record, row: int) -> None:
    entry, newest = me.tasks[row], me.newest[0]
    _begin(me, agent, task, entry)
    entry.newer, entry.older, entry.is_open, me.newest[0] = NONE, newest, True, row
    if newest != NONE:
        me.tasks[newest].newer = row
    me.under_way[agent] += 1


@inline
def close_entry(sim: Sim, me: Me, agent: int, task: Record, row: int) -> None:
    entry = me.tasks[row] if row != NONE else me.spare[0]
    if entry.is_open:
        entry.is_open = False
        me.under_way[agent] -= 1
        if entry.newer == NONE:
            me.newest[0] = entry.older
        else:
            me.tasks[entry.newer].older = entry.older
        if entry.older != NONE:
            me.tasks[entry.older].newer = entry.newer
    else:
        _begin(me, agent, task, entry)
    _charge(sim, me, task, entry, task.due_s, task.energy_j, ops.is_lost(task), False)
    me.owed[agent, _SUCCEEDED if ops.is_on_time(task) else _FAILED] += 1


@inline
def close_slot(sim: Sim, me: Me) -> None:
    now_s, is_final = ops.now_s(sim), ops.is_last_step(sim)
    for agent in range(len(me.devices)):
        me.left_j[agent] = ops.battery_j(sim, me.devices[agent])
        is_final |= me.left_j[agent] == 0 and me.is_alive[agent]
    reach_s = (
        np.inf if is_final else (_YOUNG_SLOTS << max(trailing_zeros(ops.slot(sim)) - 3, 0)) * ops.slot_s(sim)
    )
    row = signed(me.newest[0])
    while row != NONE and now_s - ops.task_at(sim, row).created_s <= reach_s:
        task, entry = ops.task_at(sim, row), me.tasks[row]
        is_dead = me.left_j[entry.agent] == 0
        is_overdue = not is_dead and ops.is_last_step(sim) and now_s - task.created_s > task.deadline_s
        _charge(sim, me, task, entry, now_s, ops.energy_so_far_j(sim, row), is_dead, is_overdue)
        row = signed(entry.older)
    for agent in range(len(me.devices)):
        owed, has_died = me.owed[agent], me.left_j[agent] == 0
        me.work[agent], me.new_tasks[agent] = me.new_tasks[agent], 0.0
        if me.queries.instances[agent].stages:
            me.work[agent] += charge_query(sim, me, agent, has_died, owed[DELAY:])
        owed[_FAILED] += me.under_way[agent] * has_died
        for figure in range(len(owed)):
            me.figures[agent, figure], owed[figure] = owed[figure] * me.is_alive[agent], 0.0
        me.battery_j[agent], me.is_alive[agent] = np.inf if has_died else me.left_j[agent], not has_died


@inline
def _begin(me: Me, agent: int, task: Record, entry: Record) -> None:
    entry.agent, entry.battery_j = agent, me.battery_j[agent]
    for term in range(4):
        entry.charged[term] = 0.0
    me.owed[agent, _GENERATED] += 1
    me.owed[agent, _OFFLOADED] += ops.is_sent(task)
    me.new_tasks[agent] += task.operator < 0


@subroutine
def _charge(
    sim: Sim,
    me: Me,
    task: Record,
    entry: Record,
    until_s: float,
    energy_j: float,
    is_lost: bool,
    is_overdue: bool,
) -> None:
    if task.operator >= 0:  # its query's events bear these
        node, money = me.queries.nodes[task.operator], task.price * task.length_mi
        node.energy_j += energy_j - entry.charged[0]
        node.money += money - entry.charged[1]
        entry.charged[0], entry.charged[1] = energy_j, money
        return
    device = sim.world.devices[task.device]
    price = device.w_price * (task.price / ops.reference_price(sim))
    energy = device.w_energy * min(energy_j / entry.battery_j, 1.0)
    delay = device.w_delay * ((until_s - task.created_s) / task.deadline_s)
    with_price, with_energy, cost = bounded(price), bounded(price + energy), bounded(price + energy + delay)
    top_up = failure(cost, 1.0 * is_lost, 1.0 * is_overdue, me.failure_cost)
    parts = (cost - with_energy, with_energy - with_price, with_price, top_up)
    for term in range(4):
        me.owed[entry.agent, DELAY + term] += parts[term] - entry.charged[term]
        entry.charged[term] = parts[term]
