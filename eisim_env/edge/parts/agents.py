"""Tasks that an agent places. They wait in an inbox, and the loop pauses so that it can decide."""

import numpy as np

from eisim_env.edge.events.pool import end_task, store_task
from eisim_env.edge.events.waiting import await_next_step, leave_lane, open_member, wait_in_lane
from eisim_env.edge.physics.accounts import book_creation, book_entry
from eisim_env.edge.physics.energy import is_alive
from eisim_env.edge.state.records import CHOOSE_LOCAL, DEVICE_DEAD, ENDED, NEW, NONE, NOWHERE, OUT_OF_RANGE
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks.lifecycle import offload, run_locally
from eisim_env.edge.tasks.transfers import site_of
from eisim_env.jit.compiled import Record, clear, inline, kernel, optional, rarely, signed, subroutine


@optional("agents")
def begin_agents(world: World) -> None:
    clear(world.agents.pause)
    clear(world.agents.uplinks)
    for site in range(len(world.agents.uplinks)):
        world.agents.uplinks[site].at_s = world.agents.uplinks[site].busy_until_s = -1e9
    world.agents.inbox.fill(NONE)
    world.agents.pause[0].time_s = np.inf


@optional("agents")
def hold_back(world: World, task: Record) -> None:
    """A new task enters the pool without a place. It waits for its agent if it has not ENDED.

    That holds also on a dead device, so that dying spares an agent no task.
    """
    index, pause, now_s = signed(world.cursor[0].free_task), world.agents.pause[0], task.created_s
    book_creation(world, task, site_of(world, task.device, now_s))
    world.tiers[NOWHERE].placed += 1
    task.next = NONE
    open_member(world, task, index)
    if task.stage != ENDED:
        task.due_s = np.inf
        wait_in_lane(world, world.agents.inbox[task.device], index, now_s)
        if pause.follows_each_task:
            pause.time_s = min(pause.time_s, now_s)
    await_next_step(world, task, index)
    book_entry(world, task, index)
    store_task(world.tasks, world.cursor[0], task)


@optional("agents")
def place_later(world: World, task: Record, server: int) -> None:
    """A new task is placed at its first event, as if an agent had released it."""
    world.tiers[NOWHERE].placed += 1
    world.sharing.members[world.cursor[0].free_task].target = server


@optional("agents")
def dismiss_agents(world: World, now_s: float) -> None:
    """The tasks that wait for them run on their devices, and later ones follow the devices' rule."""
    world.agents.pause[0].time_s = now_s
    for lane in range(world.agents.first_inbox, len(world.sharing.lanes)):
        while world.sharing.lanes[lane].front != NONE:
            index = signed(world.sharing.lanes[lane].front)
            aim(world, index, signed(CHOOSE_LOCAL), 1.0)
            _release(world, index)
    world.agents.inbox.fill(NONE)
    world.agents.pause[0].time_s = np.inf


@inline
def split_off(world: World, index: int, share: float) -> int:
    """That share of a task in an inbox becomes a task of its own, in the pool's first free row."""
    cursor, whole, row = world.cursor[0], world.tasks[index], signed(world.cursor[0].free_task)
    store_task(world.tasks, cursor, whole)
    part = world.tasks[row]
    _scale(part, share)
    _scale(whole, 1 - share)
    part.number = cursor.created
    cursor.created += 1
    world.tiers[NOWHERE].placed += 1
    open_member(world, part, row)
    return row


@inline
def aim(world: World, index: int, server: int, throttle: float) -> None:
    world.sharing.members[index].target, world.sharing.members[index].throttle = server, throttle


@kernel
def release(world: World, index: int) -> int:
    """During a pause. The task goes where it was aimed when the loop goes on.

    Decisions call it by address, which spares each of them compiling the event queue.
    """
    _release(world, index)
    return index


@inline
def _release(world: World, index: int) -> None:
    task = world.tasks[index]
    if world.sharing.members[index].lane != NONE:
        leave_lane(world, index)
    task.due_s = world.agents.pause[0].time_s
    await_next_step(world, task, index)


@optional("agents")
def place_if_new(world: World, task: Record, index: int, now_s: float) -> bool:
    if not rarely(task.stage == NEW):
        return False
    _place(world, task, signed(index), now_s)
    return True


@subroutine
def _place(world: World, task: Record, index: int, now_s: float) -> None:
    server = signed(world.sharing.members[index].target)
    site = site_of(world, task.device, now_s)
    if not is_alive(world, task.device, now_s):
        end_task(task, DEVICE_DEAD)
        return
    if site == NONE and server != CHOOSE_LOCAL:  # it has left while the task gathered its input
        end_task(task, OUT_OF_RANGE)
        return
    world.tiers[NOWHERE].placed -= 1
    if server == CHOOSE_LOCAL:
        run_locally(world, task, index)
    else:
        offload(world, task, index, server, site)


@inline
def _scale(task: Record, share: float) -> None:
    task.length_mi *= share
    task.input_bits *= share
    task.output_bits *= share
