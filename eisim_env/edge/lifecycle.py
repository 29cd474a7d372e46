"""A task's life, from the device's decision to its end.

A step that touches what other tasks share (a queue, a link, a query) waits for its turn in the event
heap. Any other step is taken ahead of the clock, as far as the horizon, so most tasks need one event or none.
"""

from eisim_env.compiled import Record, inline
from eisim_env.edge.accounts import book_delivery, book_order
from eisim_env.edge.allocation import allocate
from eisim_env.edge.compute import admit
from eisim_env.edge.decision import choose
from eisim_env.edge.energy import battery_left_j, outlasts_slot
from eisim_env.edge.records import (
    AT_MACHINE,
    CLOUD,
    DELIVERING,
    DEVICE_DEAD,
    EDGE,
    LATE,
    LOCAL,
    NO_RESOURCES,
    NONE,
    NOWHERE,
    RETURNING,
    RUNNING,
    SUCCEEDED,
    TO_HEAD,
    TO_SERVER,
)
from eisim_env.edge.tasks import end_task
from eisim_env.edge.transfers import (
    end_leg,
    step_towards_device,
    step_towards_server,
    take_route_to_server,
    upload,
)
from eisim_env.edge.world import World


@inline
def decide(world: World, task: Record, site: int, battery_j: float) -> int:
    """The server for a new task, CHOOSE_LOCAL, or NOTHING_FEASIBLE."""
    world.site_demand_mi[site] += task.length_mi
    return choose(world, task, site, battery_j)


@inline
def run_locally(world: World, task: Record, index: int) -> None:
    """`index` is the task's row in the pool, should it need one."""
    task.tier, task.machine = LOCAL, world.settings.first_device + task.device
    world.tiers[LOCAL].placed += 1
    world.tally[0].local_mi += task.length_mi
    admit(world, task, index, task.created_s)
    finish_locally(world, task, task.created_s)


@inline
def finish_locally(world: World, task: Record, now_s: float) -> None:
    """End a task that runs on its device, if that can be done by now."""
    if task.stage == RUNNING and task.due_s <= _deliverable_until_s(world, task, now_s):
        _deliver(world, task)


@inline
def offload(world: World, task: Record, server: int, site: int) -> None:
    offer = world.servers[server]
    task.machine, task.seller, task.price = server, offer.seller, offer.price
    task.tier = CLOUD if task.seller == NONE else EDGE
    task.stage = TO_HEAD if world.settings.heads_allocate and task.tier == EDGE else TO_SERVER
    world.tiers[task.tier].placed += 1
    book_order(world, task)
    upload(world, task, site)
    may_go_ahead = not world.settings.queued_links and task.due_s <= world.cursor[0].horizon_s
    if may_go_ahead and task.site != offer.site:
        take_route_to_server(world, task)


@inline
def refuse(world: World, task: Record) -> None:
    world.tiers[NOWHERE].placed += 1
    end_task(task, NO_RESOURCES)


@inline
def carry_on(world: World, task: Record, index: int, now_s: float) -> None:
    """Take every step that can be taken now, for a task whose event has come."""
    horizon_s = world.cursor[0].horizon_s
    if task.stage == TO_HEAD or task.stage == TO_SERVER:
        _travel_out(world, task, now_s, horizon_s)
    if task.stage == AT_MACHINE:
        admit(world, task, index, now_s)
    if task.stage == RUNNING and task.due_s <= horizon_s:
        task.stage = DELIVERING if task.tier == LOCAL else RETURNING
    if task.stage == RETURNING:
        until_s = now_s if world.settings.queued_links else _safe_until_s(world, task, now_s)
        while task.stage == RETURNING and task.due_s <= until_s:
            step_towards_device(world, task)
    if task.stage == DELIVERING and task.due_s <= _deliverable_until_s(world, task, now_s):
        _deliver(world, task)


@inline
def _travel_out(world: World, task: Record, now_s: float, horizon_s: float) -> None:
    while task.stage == TO_HEAD or task.stage == TO_SERVER:
        if task.site != world.servers[task.machine].site:
            if task.due_s > (now_s if world.settings.queued_links else horizon_s):
                return
            step_towards_server(world, task)
        elif task.due_s > now_s:
            return
        else:
            end_leg(world, task, task.input_bits)
            if task.stage == TO_HEAD:
                task.stage, task.machine = TO_SERVER, allocate(world, task, now_s)
            else:
                task.stage = AT_MACHINE


@inline
def _safe_until_s(world: World, task: Record, now_s: float) -> float:
    """A device whose battery is low must meet everything in order of time."""
    return world.cursor[0].horizon_s if outlasts_slot(world, world.devices[task.device]) else now_s


@inline
def _deliverable_until_s(world: World, task: Record, now_s: float) -> float:
    return now_s if task.operator >= 0 else _safe_until_s(world, task, now_s)


@inline
def _deliver(world: World, task: Record) -> None:
    if battery_left_j(world.devices[task.device], task.due_s) <= 0:
        end_task(task, DEVICE_DEAD)
    else:
        book_delivery(world, task)
        end_task(task, LATE if task.due_s - task.created_s > task.deadline_s else SUCCEEDED)
