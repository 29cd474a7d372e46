"""What an agent pays for a task. A result costs less than the ceiling, and a loss at least that."""

from eisim_env.edge import records
from eisim_env.edge.records import NONE
from eisim_env.edge.sharing.switches import is_steered
from eisim_env.envs.offloading.ceiling import bounded
from eisim_env.envs.task_offloading.desk import (
    COST,
    DELAY_S,
    DELIVERED,
    ENERGY_J,
    LATE,
    LOST,
    TASKS,
    Desk,
    Terms,
)
from eisim_env.jit.compiled import Record, inline, signed


@inline
def cost_of_result(terms: Terms, deadlines: float, energy_j: float, price: float) -> float:
    return float(
        bounded(terms.w_delay * deadlines + terms.w_energy * energy_j + terms.w_price * price, terms.ceiling)
    )


@inline
def cost_of_loss(terms: Terms) -> float:
    return terms.ceiling + terms.w_loss


@inline
def note(desk: Desk, figure: int, row: int, amount: float) -> None:
    desk.figures[figure, row] += amount
    desk.totals[figure, row] += amount


@inline
def open_job(desk: Desk, row: int, task: Record, price: float, estimate: float) -> Record:
    cursor = desk.cursor[0]
    job, task.next = desk.jobs[cursor.free_job], cursor.free_job
    cursor.free_job = job.next
    job.created_s, job.deadline_s, job.row, job.price = task.created_s, task.deadline_s, row, price
    job.ended_s, job.energy_j, job.parts, job.is_lost = task.created_s, 0.0, 1, False
    job.is_written_off = False
    job.estimate, job.paid = estimate, estimate if desk.terms.prepays else 0.0
    note(desk, signed(COST), row, job.paid)
    note(desk, signed(TASKS), row, 1.0)
    return job


@inline
def book_ended_tasks(desk: Desk) -> None:
    world, cursor = desk.state.world, desk.cursor[0]
    if cursor.read_slot_s != world.cursor[0].slot_start_s:  # each price slot begins the log anew
        cursor.read, cursor.read_slot_s = 0, world.cursor[0].slot_start_s
    while cursor.read < world.cursor[0].logged:
        task = world.log[cursor.read]
        cursor.read += 1
        if is_steered(world, task.device) and task.operator < 0:
            _book(desk, task)


@inline
def close_open_jobs(desk: Desk, now_s: float) -> None:
    """As the episode ends, each costs what it was estimated to, or more if it already has. One that
    is overdue is lost, or stalling would be cheaper than losing.
    """
    terms = desk.terms
    for index in range(len(desk.jobs)):
        job = desk.jobs[index]
        if job.parts and not job.is_written_off:
            deadlines = (now_s - job.created_s) / job.deadline_s
            cost = max(cost_of_result(terms, deadlines, job.energy_j, job.price), job.estimate)
            if job.is_lost or deadlines > 1:
                cost, job.is_written_off = cost_of_loss(terms), True
                note(desk, signed(LOST), signed(job.row), 1.0)
            note(desk, signed(COST), signed(job.row), cost - job.paid)
            job.paid = cost


@inline
def _book(desk: Desk, task: Record) -> None:
    row = desk.row_of[task.device]
    if task.next == NONE:  # it was dropped before its agent saw it
        open_job(desk, row, task, 0.0, 0.0)
    job = desk.jobs[task.next]
    job.parts -= 1
    job.energy_j += task.energy_j
    job.ended_s = max(job.ended_s, task.due_s)
    job.is_lost |= task.outcome > records.LATE
    note(desk, signed(ENERGY_J), row, task.energy_j)
    if job.parts:
        return
    delay_s = job.ended_s - job.created_s
    if job.is_written_off:
        pass
    elif job.is_lost:
        note(desk, signed(COST), row, cost_of_loss(desk.terms) - job.paid)
        note(desk, signed(LOST), row, 1.0)
    else:
        cost = cost_of_result(desk.terms, delay_s / job.deadline_s, job.energy_j, job.price)
        note(desk, signed(COST), row, cost - job.paid)
        note(desk, signed(DELIVERED), row, 1.0)
        note(desk, signed(LATE), row, 1.0 if delay_s > job.deadline_s else 0.0)
        note(desk, signed(DELAY_S), row, delay_s)
    job.next, desk.cursor[0].free_job = desk.cursor[0].free_job, task.next
