"""Links whose transfers share their bandwidth.

That a transfer has been sent matters only when it arrives, or when another joins. So a link of the network
`rings_late`, which halves its events, unless tasks can be dropped from it.
"""

import numpy as np

from eisim_env.edge.events.pool import end_task
from eisim_env.edge.events.processor_sharing import backlog_s, join, leave
from eisim_env.edge.events.waiting import await_next_step
from eisim_env.edge.state.records import LOST_IN_NETWORK
from eisim_env.edge.state.switches import is_download
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, optional, signed, subroutine, unsigned


@optional("links")
def link_place(world: World, link: int) -> int:
    return world.sharing.disciplines.first_link + signed(link)


@optional("links")
def access_place(world: World, device: int, direction: int) -> int:
    return world.sharing.disciplines.first_access + 2 * signed(device) + direction


@optional("links")
def share_link(world: World, task: Record, index: int, bits: float, link: Record, place: int) -> None:
    """Like a queued link, it drops a transfer that finds it busy and would overfill its buffer."""
    resource, now_s = world.sharing.places[unsigned(place)], task.due_s
    if resource.due_s <= now_s and place < world.sharing.disciplines.first_access:
        _send_off(world, place, now_s)
    room_s = np.inf if is_download(world, task) else (world.settings.buffer_bits - bits) * link.s_per_bit
    if resource.count and backlog_s(resource, now_s) > room_s:
        end_task(task, LOST_IN_NETWORK)
    else:
        task.due_s, world.sharing.members[unsigned(index)].latency_s = np.inf, link.latency_s
        _join(world, place, signed(index), bits * link.s_per_bit, now_s)


@optional("links")
def finish_crossing(world: World, resource: Record) -> None:
    index, sent_s = signed(resource.front), resource.due_s
    leave(world, index, sent_s)
    world.tasks[unsigned(index)].due_s = sent_s + world.sharing.members[unsigned(index)].latency_s


@subroutine
def _send_off(world: World, place: int, now_s: float) -> None:
    """Those that have been sent, and whose alarm is yet to ring, take no share from one that joins."""
    resource = world.sharing.places[place]
    while resource.due_s <= now_s:
        index = signed(resource.front)
        finish_crossing(world, resource)
        await_next_step(world, world.tasks[index], index)


@subroutine
def _join(world: World, place: int, index: int, work_s: float, now_s: float) -> None:
    join(world, place, index, work_s, now_s, 1.0)
