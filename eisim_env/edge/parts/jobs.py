"""Jobs. A task arises once those before it have ended, and gathers their results that stayed on servers.

When a task gives no result, those that need it still arise, and fail at once: losing a task spares none.
"""

import numpy as np

from eisim_env.edge.events.pool import end_task
from eisim_env.edge.events.queue import pop, push
from eisim_env.edge.physics.energy import draw_for_download, is_alive
from eisim_env.edge.state.records import (
    DELIVERING,
    DEVICE_DEAD,
    ENDED,
    GATHERING,
    GAVE_UP,
    KEEPS_RESULT,
    LATE,
    LOCAL,
    NEW,
    NONE,
    PEER,
    RETURNING,
    TO_SERVER,
)
from eisim_env.edge.state.switches import is_slotted, slot_start_s
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks.transfers import (
    download_j,
    end_leg,
    reach_device,
    site_of,
    step_towards_device,
    step_towards_server,
)
from eisim_env.jit.compiled import Record, inline, loose_row, optional, signed, subroutine

_LEAST_DEADLINE_S = 1e-9


@optional("jobs")
def begin_jobs(world: World) -> None:
    """Python has filled in the episode's graphs."""
    jobs = world.jobs
    jobs.cursor[0].heap_events, jobs.cursor[0].open_jobs, jobs.ready[0].time_s = 0, 0, np.inf
    for index in range(len(jobs.tasks)):
        if jobs.tasks[index].befores == 0:
            _make_ready(world, index, 0.0)


@optional("jobs")
def next_ready_s(world: World) -> float:
    return float(world.jobs.ready[0].time_s)


@optional("jobs")
def open_jobs(world: World) -> int:
    return signed(world.jobs.cursor[0].open_jobs)


@inline
def job_task(world: World, operator: int) -> Record:
    return world.jobs.tasks[-2 - operator]


@optional("jobs")
def take_ready(world: World, arrival: Record) -> int:
    """Describes the next ready task, and returns 1 more than its `operator`; 0 if it does not arise."""
    jobs, now_s = world.jobs, world.jobs.ready[0].time_s
    index = signed(pop(jobs.ready, jobs.cursor[0]))
    node = jobs.tasks[index]
    job, own = jobs.jobs[node.job], node.arrival
    if not job.has_begun and now_s >= world.cursor[0].closed_s:
        return 0
    jobs.cursor[0].open_jobs += not job.has_begun
    job.has_begun, job.began_s = True, min(job.began_s, now_s)
    own.input_bits = max(own.input_bits - node.kept_bits, 0.0)
    arrival.time_s, arrival.device, arrival.deadline_s = (
        now_s,
        own.device,
        max(node.due_s - now_s, _LEAST_DEADLINE_S),
    )
    arrival.length_mi, arrival.container_bits = own.length_mi, own.container_bits
    arrival.input_bits, arrival.output_bits = own.input_bits, own.output_bits
    return -1 - index


@optional("jobs")
def open_job_task(world: World, task: Record) -> None:
    """It has ENDED if it cannot run."""
    node = job_task(world, task.operator)
    if world.jobs.keeps_results and node.afters:
        task.flags |= KEEPS_RESULT
    if not is_alive(world, task.device, task.created_s):
        end_task(task, DEVICE_DEAD)
    elif node.is_cancelled:
        end_task(task, GAVE_UP)


@optional("jobs")
def must_gather(world: World, task: Record) -> bool:
    return task.operator < NONE and job_task(world, task.operator).kept_bits > 0


@optional("jobs")
def gather_if_needed(world: World, task: Record, index: int, now_s: float) -> bool:
    """For a task that has been told where to run. Returns False once all that it needs is there."""
    if not (task.flags & GATHERING or (task.stage == NEW and must_gather(world, task))):
        return False
    return _gather(world, task, signed(index), now_s)


@optional("jobs")
def gathering_s(world: World, task: Record, server: int, now_s: float) -> float:
    """What that takes over idle links, to a server, or to the device for NONE."""
    if task.operator >= NONE:
        return 0.0
    node, access = job_task(world, task.operator), world.hardware[world.devices[task.device].hardware]
    site, total_s = (
        site_of(world, task.device, now_s) if server < 0 else signed(world.servers[server].site),
        0.0,
    )
    for edge in range(node.first_before, node.first_before + node.befores):
        before = world.jobs.tasks[world.jobs.befores[edge]]
        if before.server != NONE and before.server != server:
            if site == NONE:
                return np.inf
            route, bits = world.routes[before.server, site], before.arrival.output_bits
            total_s += route.latency_s + bits * route.s_per_bit
            total_s += access.latency_s + bits * access.s_per_bit if server < 0 else 0.0
    return total_s


@optional("jobs")
def end_job_task(world: World, task: Record) -> None:
    if task.operator < NONE:
        _end(world, task)


@subroutine
def _end(world: World, task: Record) -> None:
    jobs, node, has_result = world.jobs, job_task(world, task.operator), task.outcome <= LATE
    job = jobs.jobs[node.job]
    task.input_bits, task.output_bits = node.arrival.input_bits, node.arrival.output_bits
    task.energy_j += node.gathered_j
    if has_result and task.flags & KEEPS_RESULT and task.tier != LOCAL and task.tier != PEER:
        node.server = task.machine
    job.tasks_left, job.left_mi = job.tasks_left - 1, job.left_mi - node.arrival.length_mi
    job.ended_s, job.has_failed = max(job.ended_s, task.due_s), job.has_failed or not has_result
    jobs.cursor[0].open_jobs -= job.tasks_left == 0
    for edge in range(node.first_after, node.first_after + node.afters):
        after = jobs.tasks[jobs.afters[edge]]
        after.awaited, after.is_cancelled = after.awaited - 1, after.is_cancelled or not has_result
        after.kept_bits += max(task.output_bits, 1e-9) if node.server != NONE else 0.0
        if after.awaited == 0:
            _make_ready(world, jobs.afters[edge], world.cursor[0].clock_s)


@subroutine
def _make_ready(world: World, index: int, now_s: float) -> None:
    event, earliest_s = loose_row(world.jobs.ready), world.jobs.tasks[index].arrival.time_s
    event.time_s = max(slot_start_s(world, earliest_s) if is_slotted(world) else earliest_s, now_s)
    event.subject = event.rank = index
    push(world.jobs.ready, world.jobs.cursor[0], event)
    world.cursor[0].parts_s = min(world.cursor[0].parts_s, event.time_s)


@subroutine
def _gather(world: World, task: Record, index: int, now_s: float) -> bool:
    """The task's own row carries one result after another."""
    node, member = job_task(world, task.operator), world.sharing.members[index]
    task.flags |= GATHERING
    while task.stage != ENDED and task.due_s <= now_s:
        if task.stage == RETURNING:
            step_towards_device(world, task, index)
            continue
        if task.stage == TO_SERVER and task.site != world.servers[task.machine].site:
            step_towards_server(world, task, index)
            continue
        if task.stage == DELIVERING:
            reach_device(world, task, draw_for_download(world, task.device, download_j(world, task), now_s))
        end_leg(world, task, task.input_bits)
        if node.gathered == node.befores:
            task.input_bits, task.output_bits = node.arrival.input_bits, node.arrival.output_bits
            node.gathered_j, node.kept_bits, task.energy_j = task.energy_j, 0.0, 0.0
            task.stage, task.flags = NEW, task.flags ^ GATHERING
            return False
        before = world.jobs.tasks[world.jobs.befores[node.first_before + node.gathered]]
        node.gathered, task.stage = node.gathered + 1, NEW
        if before.server != NONE:
            task.input_bits = task.output_bits = member.bits = before.arrival.output_bits
            task.site = world.servers[before.server].site
            task.machine = before.server if member.target < 0 else member.target
            task.stage = RETURNING if member.target < 0 else TO_SERVER
    return True
