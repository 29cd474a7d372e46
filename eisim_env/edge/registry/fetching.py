"""Tasks that find no container, and the download for which they wait in a lane.

A download is a row of the task pool, so that it crosses links as a task's input does. No link drops it.
"""

import numpy as np

from eisim_env.edge.energy import is_alive
from eisim_env.edge.records import (
    AT_MACHINE,
    COLD,
    DOWNLOAD,
    LOST_IN_NETWORK,
    NO_RESOURCES,
    NONE,
    NOWHERE,
    SERVER_DOWN,
)
from eisim_env.edge.registry.cache import container_of, holds_container, keep, note_use
from eisim_env.edge.registry.records import ABSENT, COMING, HELD
from eisim_env.edge.sharing.holding import await_next_step, clear_timeout, open_member
from eisim_env.edge.sharing.lanes import leave_lane, wait_in_lane
from eisim_env.edge.tasks import end_task, free_task, store_task
from eisim_env.edge.transfers import step_towards_server
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, inline, loose_row, optional, rarely, signed, subroutine


@optional
def look_up_container(world: World, task: Record, index: int, now_s: float) -> None:
    """A task that is at its machine afterwards has one. The cloud has them all."""
    if rarely(task.machine < len(world.registry.stores)):
        if task.stage == COLD:
            task.stage = AT_MACHINE
        elif task.stage == AT_MACHINE:
            _look_up(world, task, signed(index), now_s)


@optional
def cold_start_s(world: World, server: int, task: Record) -> float:
    """The wait for a whole download over idle links; infinite if the server cannot hold the container."""
    registry = world.registry
    if server >= len(registry.stores) or holds_container(world, server, task):
        return 0.0
    bits = registry.container_bits if registry.container_bits else task.container_bits
    if bits > registry.stores[server].capacity_bits:
        return np.inf
    route = world.routes[server, registry.tally[0].site]
    return float(registry.latency_s + route.latency_s + bits * (registry.s_per_bit + route.s_per_bit))


@optional
def carry_download(world: World, index: int, now_s: float) -> None:
    _carry(world, signed(index), now_s)


@optional
def fail_cold_tasks(world: World, server: int, now_s: float) -> None:
    """Of a server that is down. Its downloads go on, and count if it is up again as they end."""
    if server < len(world.registry.stores) and world.registry.stores[server].downloads:
        for container in range(world.registry.copies.shape[1]):
            _let_go(world, server, container, signed(SERVER_DOWN), now_s)


@subroutine
def _look_up(world: World, task: Record, index: int, now_s: float) -> None:
    registry, server, container = world.registry, signed(task.machine), container_of(world, task)
    store, copy, tally = registry.stores[server], registry.copies[server, container], registry.tally[0]
    if not (world.machines[server].is_up and is_alive(world, task.device, now_s)):
        return
    bits = registry.container_bits if registry.container_bits else task.container_bits
    if bits > store.capacity_bits:
        end_task(task, NO_RESOURCES)
        return
    store.slot_lookups += 1
    copy.uses += 1
    if copy.state == HELD:
        store.slot_hits += 1
        tally.hits += 1
        note_use(world, copy, now_s)
        return
    tally.cold_starts += 1
    task.stage, task.due_s = COLD, np.inf
    wait_in_lane(world, _lane(world, server, container), index, now_s)
    if copy.state == ABSENT:
        copy.state = COMING
        store.downloads += 1
        tally.misses += 1
        _begin_download(world, task, bits, now_s)


@inline
def _begin_download(world: World, task: Record, bits: float, now_s: float) -> None:
    """The loop takes an event only while the pool has a free row."""
    download, index = loose_row(world.tasks), signed(world.cursor[0].free_task)
    download.stage, download.tier, download.operator = DOWNLOAD, NOWHERE, NONE
    download.number, download.device, download.machine = task.number, task.device, task.machine
    download.input_bits, download.site, download.deadline_s = bits, world.registry.tally[0].site, np.inf
    download.due_s = now_s + bits * world.registry.s_per_bit + world.registry.latency_s
    open_member(world, download, index)
    await_next_step(world, download, index)
    store_task(world.tasks, world.cursor[0], download)


@subroutine
def _carry(world: World, index: int, now_s: float) -> None:
    registry, download = world.registry, world.tasks[index]
    server, container = signed(download.machine), container_of(world, download)
    while (
        download.stage == DOWNLOAD and download.due_s <= now_s and download.site != world.servers[server].site
    ):
        step_towards_server(world, download, index)
    if download.stage == DOWNLOAD and download.due_s > now_s:
        await_next_step(world, download, index)
        return
    registry.copies[server, container].state = ABSENT
    registry.stores[server].downloads -= 1
    if download.stage == DOWNLOAD:
        registry.tally[0].downloaded_bits += download.input_bits
        world.tally[0].traffic_bits += download.input_bits
        if world.machines[server].is_up:
            keep(world, server, container, download.input_bits, now_s)
    _let_go(world, server, container, signed(NONE if download.stage == DOWNLOAD else LOST_IN_NETWORK), now_s)
    clear_timeout(world, index)
    free_task(world.tasks, world.cursor[0], index)


@subroutine
def _let_go(world: World, server: int, container: int, outcome: int, now_s: float) -> None:
    """With NONE for an outcome, the tasks that wait for that container go on."""
    lane, tally = world.sharing.lanes[_lane(world, server, container)], world.registry.tally[0]
    while lane.front != NONE:
        index = signed(lane.front)
        task = world.tasks[index]
        leave_lane(world, index)
        task.due_s = now_s
        if outcome == NONE:
            tally.warmed += 1
            tally.waited_s += now_s - world.sharing.members[index].key
        else:
            end_task(task, outcome)
        await_next_step(world, task, index)


@inline
def _lane(world: World, server: int, container: int) -> int:
    return (
        world.sharing.disciplines.first_container_lane + server * world.registry.copies.shape[1] + container
    )
