"""A task's life, from the device's decision to its end.

A step is taken when it is due. Until then the task waits as an event, unless a shortcut lets it go ahead.
"""

from eisim_env.edge.events.pool import end_task
from eisim_env.edge.physics.accounts import book_delivery, book_order
from eisim_env.edge.physics.energy import (
    died_s,
    draw_for_download,
    draw_for_upload,
    is_alive,
    set_aside_for_upload,
)
from eisim_env.edge.state.records import (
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
    UPLOADING,
)
from eisim_env.edge.state.switches import keeps_result, slack_s
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks import shortcuts
from eisim_env.edge.tasks.allocation import allocate
from eisim_env.edge.tasks.compute import admit, cut_short, has_stopped
from eisim_env.edge.tasks.transfers import (
    download_j,
    end_leg,
    reach_access_point,
    reach_device,
    step_towards_device,
    step_towards_server,
    take_route_to_server,
    upload,
    upload_j,
)
from eisim_env.jit.compiled import Record, inline, rarely


@inline
def run_locally(world: World, task: Record, index: int) -> None:
    """`index` is the task's row in the pool, should it need one."""
    task.tier, task.machine = LOCAL, world.settings.first_device + task.device
    world.tiers[LOCAL].placed += 1
    world.tally[0].local_mi += task.length_mi
    now_s = task.due_s
    admit(world, task, index, now_s)
    finish_locally(world, task, now_s)


@inline
def finish_locally(world: World, task: Record, now_s: float) -> None:
    """End a task that runs on its device, if that can be done by now."""
    if _is_done_locally(world, task, now_s):
        _deliver(world, task)


@inline
def order_from(world: World, task: Record, server: int) -> None:
    offer = world.servers[server]
    task.machine, task.seller, task.price = server, offer.seller, offer.price
    task.tier = CLOUD if task.seller == NONE else EDGE
    world.tiers[task.tier].placed += 1
    book_order(world, task)


@inline
def offload(world: World, task: Record, index: int, server: int, site: int) -> None:
    order_from(world, task, server)
    upload(world, task, index, site)
    if task.stage != UPLOADING:
        return
    if shortcuts.may_upload_ahead(world, task):
        reach_access_point(world, task, upload_j(world, task))
        if shortcuts.may_travel_ahead(world, task) and task.site != world.servers[server].site:
            take_route_to_server(world, task)
    else:
        set_aside_for_upload(world, task.device, upload_j(world, task))


@inline
def refuse(world: World, task: Record) -> None:
    world.tiers[NOWHERE].placed += 1
    end_task(task, NO_RESOURCES)


@inline
def move_towards_machine(world: World, task: Record, index: int, now_s: float) -> None:
    """Take every step up to its machine that can be taken now, for a task whose event has come."""
    if task.stage == UPLOADING:
        _end_upload(world, task, now_s)
    elif rarely(task.stage == RUNNING and has_stopped(world, task, now_s)):
        cut_short(world, task)
    if task.stage == TO_HEAD or task.stage == TO_SERVER:
        _travel_out(world, task, index, now_s)


@inline
def run_and_return(world: World, task: Record, index: int, now_s: float) -> None:
    """Likewise, every step from there on."""
    if task.stage == AT_MACHINE:
        admit(world, task, index, now_s)
    is_on_server = task.stage == RUNNING and task.tier != LOCAL
    if is_on_server and keeps_result(world, task):
        if task.due_s <= now_s:
            conclude(world, task)
    elif is_on_server and (task.due_s <= now_s or shortcuts.may_complete_ahead(world, task)):
        task.stage = RETURNING
    while task.stage == RETURNING and (task.due_s <= now_s or shortcuts.may_travel_ahead(world, task)):
        step_towards_device(world, task, index)
    if _may_deliver(world, task, now_s):
        _deliver(world, task)


@inline
def _end_upload(world: World, task: Record, now_s: float) -> None:
    if is_alive(world, task.device, now_s):
        reach_access_point(world, task, draw_for_upload(world, task.device, upload_j(world, task), now_s))
    if rarely(not is_alive(world, task.device, now_s)):
        task.due_s = died_s(world, task.device)
        end_task(task, DEVICE_DEAD)


@inline
def _travel_out(world: World, task: Record, index: int, now_s: float) -> None:
    while task.stage == TO_HEAD or task.stage == TO_SERVER:
        if task.site != world.servers[task.machine].site:
            if task.due_s > now_s and not shortcuts.may_travel_ahead(world, task):
                return
            step_towards_server(world, task, index)
        elif task.due_s > now_s:
            return
        else:
            end_leg(world, task, task.input_bits)
            if task.stage == TO_HEAD:
                task.stage, member = TO_SERVER, allocate(world, task, task.seller, task.site, now_s)
                if member != NONE:
                    task.machine = member
            else:
                task.stage = AT_MACHINE


@inline
def _may_deliver(world: World, task: Record, now_s: float) -> bool:
    if task.stage == DELIVERING:
        return task.due_s <= now_s or shortcuts.may_download_ahead(world, task)
    return task.tier == LOCAL and _is_done_locally(world, task, now_s)


@inline
def _is_done_locally(world: World, task: Record, now_s: float) -> bool:
    return task.stage == RUNNING and (task.due_s <= now_s or shortcuts.may_end_locally_ahead(world, task))


@inline
def _deliver(world: World, task: Record) -> None:
    if task.tier != LOCAL:
        reach_device(world, task, draw_for_download(world, task.device, download_j(world, task), task.due_s))
    conclude(world, task)


@inline
def conclude(world: World, task: Record) -> None:
    """The result has reached its device, or stays where it is."""
    if is_alive(world, task.device, task.due_s):
        book_delivery(world, task)
        end_task(task, LATE if task.due_s - task.created_s > task.deadline_s + slack_s(world) else SUCCEEDED)
    else:
        end_task(task, DEVICE_DEAD)
