"""What the game's kernels read and write. A *job* is a task as its agent saw it, before any split."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge import Simulation
from eisim_env.edge.hardware import battery_capacities_j
from eisim_env.edge.records import CHOOSE_LOCAL, NONE
from eisim_env.edge.state import State
from eisim_env.jit.compiled import Records, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct

FIGURES = ("cost", "tasks", "offloaded", "delivered", "late", "lost", "delay_s", "energy_j", "spending")
COST, TASKS, OFFLOADED, DELIVERED, LATE, LOST, DELAY_S, ENERGY_J, SPENDING = range(len(FIGURES))

# `place` is an action of the menu. The others are shares, of the task and of the device's most.
ORDER = record(place="i8", share="f8", power="f8", frequency="f8")
ESTIMATE = record(cost="f8", delay_s="f8", energy_j="f8", drift="f8", is_available="?")
_JOB = record(
    created_s="f8",
    deadline_s="f8",
    ended_s="f8",
    energy_j="f8",
    price="f8",  # times the share that was sent
    estimate="f8",
    paid="f8",
    row="i4",
    parts="i4",  # that are under way
    next="i4",
    is_lost="?",
    is_written_off="?",  # it was overdue as the episode ended
)
_CURSOR = record(free_job="i8", read="i8", read_slot_s="f8", steps="i8", ordered="i8", has_orders="?")


class Terms(Struct):
    w_delay: float
    w_energy: float
    w_price: float
    w_loss: float
    ceiling: float
    prepays: bool
    slot_s: float
    """0 where a step is one task."""


class Desk(Struct):
    state: State
    terms: Terms
    cursor: Records
    jobs: Records
    """As many as the pool has tasks."""
    menu: NDArray[np.int64]
    """By site and action."""
    capacity_j: Floats
    """By type of device."""
    row_of: NDArray[np.int64]
    """By device, as is `choices`: the last server that it chose."""
    choices: NDArray[np.int64]
    devices: NDArray[np.int64]
    """By row, as are the rest."""
    shown: NDArray[np.int64]
    """The task that awaits a decision, or NONE."""
    orders: Records
    estimates: Records
    figures: Floats
    """By `FIGURES` and row, for the step."""
    totals: Floats
    observations: NDArray[np.float32]
    masks: NDArray[np.bool_]


def build_desk(
    simulation: Simulation, devices: NDArray[np.int64], menu: NDArray[np.int64], slot_s: float, features: int
) -> Desk:
    """Also has the simulation hold these devices' tasks. With a `slot_s` of 0, they share one row."""
    scenario, sharing = simulation.scenario, simulation.world.sharing
    keys, row_of = scenario.task_offloading, np.full(scenario.device_count, NONE)
    row_of[devices] = np.arange(len(devices)) if slot_s else 0
    rows = int(row_of.max()) + 1
    sharing.inbox[devices] = sharing.disciplines.first_inbox + row_of[devices]
    sharing.pause["follows_each_task"], sharing.pause["time_s"] = not slot_s, 0 if slot_s else np.inf
    simulation.log_tasks(devices)
    terms = Terms(
        w_delay=float(keys.weights.delay),
        w_energy=float(keys.weights.energy),
        w_price=keys.weights.price / scenario.market.devices_reference_price,
        w_loss=float(keys.weights.loss),
        ceiling=max(float(keys.cost_ceiling), 1e-300),
        prepays=keys.prepay,
        slot_s=float(slot_s),
    )
    desk = Desk(
        state=simulation.state,
        terms=terms,
        cursor=np.zeros(1, _CURSOR),
        jobs=np.zeros(0, _JOB),
        menu=menu,
        capacity_j=battery_capacities_j(scenario),
        row_of=row_of,
        choices=np.full(scenario.device_count, CHOOSE_LOCAL),
        devices=devices[:rows].copy(),
        shown=np.full(rows, NONE),
        orders=np.zeros(rows, ORDER),
        estimates=np.zeros(rows, ESTIMATE),
        figures=np.zeros((len(FIGURES), rows)),
        totals=np.zeros((len(FIGURES), rows)),
        observations=np.zeros((rows, features), np.float32),
        masks=np.zeros((rows, menu.shape[1]), np.bool_),
    )
    desk.cursor["free_job"] = NONE
    add_jobs(desk)
    return desk


def add_jobs(desk: Desk) -> None:
    """After the task pool has grown."""
    first, last = len(desk.jobs), len(desk.state.world.tasks)
    if last > first:
        jobs = np.zeros(last - first, _JOB)
        jobs["next"] = np.append(np.arange(first + 1, last), desk.cursor["free_job"])
        desk.cursor["free_job"] = first
        desk.rebind(jobs=np.concatenate([desk.jobs, jobs], dtype=_JOB))
