"""What an agent pays for a task. A result costs less than the ceiling, and a loss at least that."""

from collections.abc import Mapping

from eisim_env.core import ops
from eisim_env.core.ops import Me, Sim
from eisim_env.decisions.offloading.ceiling import bounded
from eisim_env.edge.measures.estimates import Estimate
from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import Record, inline, record, signed

FIGURES = ("cost", "tasks", "offloaded", "delivered", "late", "lost", "delay_s", "energy_j", "spending")
_COST, _TASKS, OFFLOADED, _DELIVERED, _LATE, _LOST, _DELAY_S, _ENERGY_J, SPENDING = range(len(FIGURES))
_FREE, _WAITING, _PLACED = range(3)
# A task as its agent saw it. The two parts of one that was split have the same entry, and name each other.
ENTRY = record(
    ended_s="f8",
    energy_j="f8",
    price="f8",  # times the share that was sent
    estimate="f8",
    paid="f8",
    agent="i4",
    partner="i4",
    stage="u1",
    is_lost="?",
    is_written_off="?",  # it was overdue as the episode ended
)


def per_task(sums: Mapping[str, float]) -> dict[str, float]:
    """From the figures, added up. Losses and lateness are shares of the tasks whose outcome is known."""
    tasks, decided = max(sums["tasks"], 1), max(sums["delivered"] + sums["lost"], 1)
    return {
        "cost_per_task": sums["cost"] / tasks,
        "delay_per_task_s": sums["delay_s"] / max(sums["delivered"], 1),
        "energy_per_task_j": sums["energy_j"] / tasks,
        "lost_pct": 100 * sums["lost"] / decided,
        "late_pct": 100 * sums["late"] / decided,
        "sent_pct": 100 * sums["offloaded"] / tasks,
    }


@inline
def cost_of_result(me: Me, deadlines: float, energy_j: float, price: float) -> float:
    return bounded(me.w_delay * deadlines + me.w_energy * energy_j + me.w_price * price, me.ceiling)


@inline
def cost_of_loss(me: Me) -> float:
    return me.ceiling + me.w_loss


@inline
def expected_cost(me: Me, task: Record, found: Estimate) -> float:
    if found.is_lost:
        return cost_of_loss(me)
    return cost_of_result(me, found.delay_s / task.deadline_s, found.energy_j, found.price)


@inline
def note(me: Me, agent: int, figure: int, amount: float) -> None:
    me.figures[agent, figure] += amount
    me.totals[agent, figure] += amount


@inline
def await_task(sim: Sim, me: Me, agent: int, task: Record, row: int) -> None:
    me.tasks[row].stage, me.tasks[row].agent = _WAITING, agent


@inline
def open_entry(me: Me, task: Record, entry: Record, price: float, estimate: float) -> None:
    entry.stage, entry.partner, entry.price, entry.estimate = _PLACED, NONE, price, estimate
    entry.ended_s, entry.energy_j, entry.is_lost, entry.is_written_off = task.created_s, 0.0, False, False
    entry.paid = estimate if me.prepays else 0.0
    note(me, signed(entry.agent), signed(_COST), entry.paid)
    note(me, signed(entry.agent), signed(_TASKS), 1.0)


@inline
def share_entry(me: Me, row: int, partner: int) -> None:
    me.tasks[partner] = me.tasks[row]
    me.tasks[row].partner, me.tasks[partner].partner = partner, row


@inline
def close_entry(sim: Sim, me: Me, agent: int, task: Record, row: int) -> None:
    entry = me.tasks[row]
    if entry.stage == _WAITING:  # it was dropped before its agent saw it
        open_entry(me, task, entry, 0.0, 0.0)
    entry.energy_j += task.energy_j
    entry.ended_s, entry.is_lost = max(entry.ended_s, task.due_s), entry.is_lost or ops.is_lost(task)
    note(me, agent, signed(_ENERGY_J), task.energy_j)
    partner, entry.partner = entry.partner, NONE
    if partner != NONE:
        me.tasks[partner] = entry
    elif entry.is_lost and not entry.is_written_off:
        _write_off(me, entry)
    elif not entry.is_written_off:
        delay_s = entry.ended_s - task.created_s
        note(
            me,
            agent,
            signed(_COST),
            cost_of_result(me, delay_s / task.deadline_s, entry.energy_j, entry.price) - entry.paid,
        )
        note(me, agent, signed(_DELIVERED), 1.0)
        note(me, agent, signed(_LATE), 1.0 if delay_s > task.deadline_s else 0.0)
        note(me, agent, signed(_DELAY_S), delay_s)
    entry.stage = _FREE


@inline
def close_episode(sim: Sim, me: Me) -> None:
    """A task under way costs what it was estimated to, or more if it already has. One that is overdue is
    lost, also if it still waits for its agent, or stalling would be cheaper than losing.
    """
    for row in range(len(me.tasks)):
        entry, task = me.tasks[row], ops.task_at(sim, row)
        if entry.stage == _FREE:
            continue
        deadlines = (ops.now_s(sim) - task.created_s) / task.deadline_s
        if entry.stage == _WAITING and deadlines > 1:
            open_entry(me, task, entry, 0.0, 0.0)
        if entry.stage == _WAITING or entry.is_written_off:
            continue
        if entry.is_lost or deadlines > 1:
            _write_off(me, entry)
        else:
            cost = max(cost_of_result(me, deadlines, entry.energy_j, entry.price), entry.estimate)
            note(me, signed(entry.agent), signed(_COST), cost - entry.paid)
            entry.paid = cost
        if entry.partner != NONE:
            share_entry(me, row, signed(entry.partner))


@inline
def _write_off(me: Me, entry: Record) -> None:
    note(me, signed(entry.agent), signed(_COST), cost_of_loss(me) - entry.paid)
    note(me, signed(entry.agent), signed(_LOST), 1.0)
    entry.is_written_off = True
