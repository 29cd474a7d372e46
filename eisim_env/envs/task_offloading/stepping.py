"""A step: the orders are carried out, and the simulator runs until agents have to decide again."""

import numpy as np

from eisim_env.edge.records import CHOOSE_LOCAL, NONE
from eisim_env.edge.sharing.steering import release, split_off
from eisim_env.edge.slot import NEEDS_ROOM
from eisim_env.envs.task_offloading.costs import book_ended_tasks, close_open_jobs, note, open_job
from eisim_env.envs.task_offloading.desk import OFFLOADED, SPENDING, Desk
from eisim_env.envs.task_offloading.estimates import estimate, server_for
from eisim_env.envs.task_offloading.observations import show
from eisim_env.jit.compiled import brief_kernel, call_kernel, inline, signed

PAUSED = NEEDS_ROOM + 1
_LATEST_ROUNDING = 1 + 2.0**-50  # a task of the same moment may have its time rounded up


@brief_kernel
def run_step(desk: Desk, slot_runner: int, has_orders: bool) -> int:
    """Returns PAUSED, or else what `run_slot` did. Then deal with that, and call again without orders."""
    cursor, pause = desk.cursor[0], desk.state.world.sharing.pause[0]
    if has_orders:
        desk.figures.fill(0)
        cursor.has_orders, cursor.ordered = True, 0
    if cursor.has_orders and not _carry_out_orders(desk):
        return NEEDS_ROOM
    status = call_kernel(slot_runner, desk.state)
    book_ended_tasks(desk)
    if not pause.is_paused:
        return status
    show(desk)
    return PAUSED


@brief_kernel
def close_episode(desk: Desk, now_s: float) -> None:
    close_open_jobs(desk, now_s)


@inline
def _carry_out_orders(desk: Desk) -> bool:
    """False if the pool must grow first."""
    world, cursor = desk.state.world, desk.cursor[0]
    pause = world.sharing.pause[0]
    while cursor.ordered < len(desk.shown):
        if desk.shown[cursor.ordered] != NONE:
            if world.cursor[0].free_task == NONE:
                return False
            _place(desk, cursor.ordered)
        cursor.ordered += 1
    cursor.has_orders, pause.is_paused = False, False
    cursor.steps += 1
    if desk.terms.slot_s > 0:
        pause.time_s = cursor.steps * desk.terms.slot_s * _LATEST_ROUNDING
    elif world.sharing.lanes[world.sharing.disciplines.first_inbox].front == NONE:
        pause.time_s = np.inf
    return True


@inline
def _place(desk: Desk, row: int) -> None:
    world, index, order, found = desk.state.world, desk.shown[row], desk.orders[row], desk.estimates[row]
    task = world.tasks[index]
    server = server_for(desk, signed(task.device), order.place)
    share = order.share if server >= 0 else 0.0
    price = share * world.servers[server].price
    estimate(desk, task, order, found)
    job = open_job(desk, row, task, price, found.cost)
    note(desk, signed(OFFLOADED), row, share)
    note(desk, signed(SPENDING), row, price * task.length_mi)
    desk.choices[task.device], desk.shown[row] = server if share > 0 else CHOOSE_LOCAL, NONE
    if share > 0:
        release(world, split_off(world, index, share) if share < 1 else index, server, order.power)
    if share < 1:
        release(world, index, signed(CHOOSE_LOCAL), order.frequency)
    job.parts += 0 < share < 1
