"""The pool of tasks under way. Rows are reused, so memory follows the backlog and not the run's length."""

import numpy as np

from eisim_env.edge.state.records import ENDED, FREE, NEW, NONE, NOWHERE
from eisim_env.jit.compiled import Record, Records, inline, prefetch


@inline
def open_task(task: Record, arrival: Record, operator: int) -> None:
    """Fill in a row of zeros."""
    task.created_s = task.due_s = arrival.time_s
    task.length_mi = arrival.length_mi
    task.input_bits = arrival.input_bits
    task.output_bits = arrival.output_bits
    task.container_bits = arrival.container_bits
    task.deadline_s = arrival.deadline_s
    task.device = arrival.device
    task.seller = NONE
    task.operator = operator
    task.stage = NEW
    task.tier = NOWHERE


@inline
def end_task(task: Record, outcome: int) -> None:
    task.stage = ENDED
    task.outcome = outcome


@inline
def store_task(tasks: Records, cursor: Record, task: Record) -> None:
    """Copy a task into the pool, at `cursor.free_task`."""
    index = np.uint64(cursor.free_task)
    cursor.free_task = tasks[index].next
    tasks[index] = task
    prefetch(tasks, cursor.free_task)


@inline
def free_task(tasks: Records, cursor: Record, index: int) -> None:
    tasks[index].stage = FREE
    tasks[index].next = cursor.free_task
    cursor.free_task = index
