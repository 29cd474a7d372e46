"""Tasks. The record of one has `device`, `created_s`, `deadline_s`, `length_mi`, `input_bits`, `output_bits`
and `price`. Once it has ended, `due_s` is when, and `energy_j` what it drew from its device.
"""

from eisim_env.core.ops.clock import now_s
from eisim_env.core.ops.devices import LOCAL, can_buy, site_of, traits
from eisim_env.core.sim import Me, Sim
from eisim_env.edge.measures import estimates
from eisim_env.edge.measures.usage import progress_of
from eisim_env.edge.parts.agents import aim, split_off
from eisim_env.edge.parts.collisions import announce_sending
from eisim_env.edge.parts.jobs import job_task
from eisim_env.edge.state import records
from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import Record, call_linked, checked, inline, signed

_LEAST_THROTTLE = 1e-3


@checked
def has_task(sim: Sim, me: Me, agent: int) -> bool:
    """Under `OnTask`, whether a task waits for the agent to place it."""
    if not sim.groups[me.group].holds_tasks:
        raise ValueError("tasks wait for agents only under OnTask")
    return bool(me.buffers.waiting[sim.env, agent] != NONE)


@checked
def task_row(sim: Sim, me: Me, agent: int) -> int:
    """That task's row in the pool, and so in `me.tasks`."""
    if not has_task(sim, me, agent):
        raise IndexError("no task waits for this agent; ask ops.has_task first")
    return me.buffers.waiting[sim.env, agent]


@checked
def waiting_task(sim: Sim, me: Me, agent: int) -> Record:
    """That task."""
    return sim.world.tasks[task_row(sim, me, agent)]


@checked
def waiting_count(sim: Sim, me: Me, agent: int) -> int:
    """How many tasks wait for the agent, that one among them."""
    has_task(sim, me, agent)  # checks the index
    return sim.world.sharing.lanes[sim.world.agents.first_inbox + agent].waiting


@checked
def order(
    sim: Sim, task: Record, server: int, share: float = 1.0, power: float = 1.0, frequency: float = 1.0
) -> estimates.Order:
    """Send that `share` of a task to a server, at that share of the device's `power`, and run the rest at
    that share of its `frequency`. If the server is `LOCAL` or cannot be had, the order's `share` is 0.
    """
    is_sent = share > 0 and can_buy(sim, signed(task.device), site_of(sim, signed(task.device)), server)
    return estimates.Order(
        signed(server if is_sent else LOCAL),
        (min(share, 1.0) if task.operator >= NONE else 1.0) if is_sent else 0.0,
        _throttle(power),
        _throttle(frequency),
    )


@inline
def estimate(sim: Sim, task: Record, order: estimates.Order) -> estimates.Estimate:
    """What the device expects of an `order`: `delay_s`, `energy_j`, `price`, `drift` and `is_lost`."""
    return estimates.estimate(sim.world, task, order, now_s(sim))


@checked
def uplink_load(sim: Sim, device: int) -> tuple[estimates.Load, float]:
    """Under `OnTask` and in range: its uplink's `wait_s` and `users`, and a bit's time at full speed."""
    traits(sim, device)  # checks the index
    return estimates.uplink_load(sim.world, signed(device), now_s(sim))


@checked
def place(sim: Sim, me: Me, agent: int, order: estimates.Order) -> int:
    """Carry out an `order` for the agent's task. Returns the row of a part that was split off, or -1."""
    world, row, part = sim.world, task_row(sim, me, agent), signed(NONE)
    world.tasks[row].next = sim.groups[me.group].decisions
    me.buffers.waiting[sim.env, agent] = NONE
    if 0 < order.share < 1:
        part = split_off(world, row, order.share)
    if order.share > 0:
        _release(sim, row if part == NONE else part, order.server, order.power)
        announce_sending(world, row if part == NONE else part, now_s(sim))
    if order.share < 1:
        _release(sim, row, signed(LOCAL), order.frequency)
    return part


@checked
def task_at(sim: Sim, row: int) -> Record:
    """The task under way in that row of the pool."""
    return sim.world.tasks[row]


@checked
def energy_so_far_j(sim: Sim, row: int) -> float:
    """What that task has drawn from its device by now."""
    task_at(sim, row)  # checks the index
    return progress_of(sim.world, signed(row), now_s(sim))[1]


@inline
def has_job(task: Record) -> bool:
    """Whether it belongs to one."""
    return bool(task.operator < NONE)


@checked
def place_in_job(sim: Sim, task: Record) -> Record:
    """It has `rank_mi`, the work on the longest path from the task to its job's end; `kept_bits`, its input
    that lies on servers; and `befores` and `afters`, how many tasks it needs and how many need it.
    """
    if not has_job(task):
        raise IndexError("this task belongs to no job; ask ops.has_job first")
    return job_task(sim.world, task.operator)


@checked
def job_of(sim: Sim, task: Record) -> Record:
    """As it stands now: `began_s`, `due_s`, `ended_s`, `tasks_left`, `left_mi` and `has_failed`."""
    return sim.world.jobs.jobs[place_in_job(sim, task).job]


@inline
def worth(task: Record, delay_weight: float) -> float:
    """Of a task that has ended: 1 less that weight times the share of its deadline used; 0 unless on time."""
    used = min((task.due_s - task.created_s) / task.deadline_s, 1.0)
    return 1 - delay_weight * used if is_on_time(task) else 0.0


@inline
def is_sent(task: Record) -> bool:
    """Whether it went to a server or a peer."""
    return bool(task.tier != records.LOCAL and task.tier != records.NOWHERE)


@inline
def is_on_time(task: Record) -> bool:
    """Whether a task that has ended gave its result by its deadline."""
    return bool(task.outcome == records.SUCCEEDED)


@inline
def is_lost(task: Record) -> bool:
    """Whether it gave none at all."""
    return bool(task.outcome > records.LATE)


@inline
def placed_in_step(task: Record) -> int:
    """Under `OnTask`, the step of the decision that placed it, from 0; -1 if none did."""
    return signed(task.next)


@inline
def _release(sim: Sim, row: int, server: int, throttle: float) -> None:
    aim(sim.world, row, server, throttle)
    call_linked(sim.task_releaser[0], row)


@inline
def _throttle(share: float) -> float:
    return min(float(share), 1.0) if share > _LEAST_THROTTLE else _LEAST_THROTTLE
