"""Containers, which servers download and keep. A task that finds none waits in a lane.

A download is a row of the task pool, so that it crosses links as a task's input does. No link drops it.
"""

import numpy as np

from eisim_env.edge.events.pool import end_task, free_task, store_task
from eisim_env.edge.events.waiting import (
    await_next_step,
    clear_timeout,
    leave_lane,
    open_member,
    wait_in_lane,
)
from eisim_env.edge.physics.energy import is_alive
from eisim_env.edge.state.parts import ABSENT, COMING, HELD
from eisim_env.edge.state.records import (
    AT_MACHINE,
    COLD,
    DOWNLOAD,
    LOST_IN_NETWORK,
    NO_RESOURCES,
    NONE,
    NOWHERE,
    SERVER_DOWN,
)
from eisim_env.edge.state.switches import container_of, holds_container, is_download
from eisim_env.edge.state.world import World, members_of
from eisim_env.edge.tasks.transfers import step_towards_server
from eisim_env.jit.compiled import Record, clear, inline, loose_row, optional, rarely, signed, subroutine
from eisim_env.jit.rules import NO_RULE, call_rule
from eisim_env.workloads.arrivals import BITS_PER_MB

_ROUNDING_BITS = 1e-3


@optional("registry")
def begin_registry(world: World, site: int) -> None:
    registry = world.registry
    clear(registry.tally)
    clear(registry.stores)
    clear(registry.copies)
    registry.tally[0].site = site
    for server in range(len(registry.stores)):
        registry.stores[server].capacity_bits = registry.capacity_bits[world.machines[server].hardware]


@optional("registry")
def forget_lookups(world: World) -> None:
    """As a slot opens."""
    for server in range(len(world.registry.stores)):
        world.registry.stores[server].slot_hits = world.registry.stores[server].slot_lookups = 0.0


@optional("registry")
def hit_share(world: World, seller: int) -> float:
    """Of its servers' look-ups in the slot; 1 without any."""
    hits = lookups = 0.0
    for member in members_of(world.first_member, seller) if len(world.registry.stores) else range(0):
        store = world.registry.stores[world.members[member]]
        hits, lookups = hits + store.slot_hits, lookups + store.slot_lookups
    return hits / lookups if lookups else 1.0


@inline
def note_use(world: World, copy: Record, now_s: float) -> None:
    world.registry.tally[0].turns += 1
    copy.turn, copy.used_s = world.registry.tally[0].turns, now_s


@inline
def keep(world: World, server: int, container: int, bits: float, now_s: float) -> None:
    """Tasks that have begun need no container that is evicted: they have it in RAM."""
    store, copies = world.registry.stores[server], world.registry.copies[server]
    while store.held_bits + bits > store.capacity_bits + _ROUNDING_BITS:
        victim = _victim(world, server, now_s)
        if victim == NONE:
            break
        copies[victim].state = ABSENT
        store.held_bits -= copies[victim].bits
        world.registry.tally[0].evictions += 1
    store.held_bits += bits
    copies[container].state, copies[container].bits, copies[container].fetched_s = HELD, bits, now_s
    note_use(world, copies[container], now_s)


@optional("registry")
def look_up_container(world: World, task: Record, index: int, now_s: float) -> None:
    """A task that is at its machine afterwards has one. The cloud has them all."""
    if rarely(task.machine < len(world.registry.stores)):
        if task.stage == COLD:
            task.stage = AT_MACHINE
        elif task.stage == AT_MACHINE:
            _look_up(world, task, signed(index), now_s)


@optional("registry")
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


@optional("registry")
def carry_on_if_download(world: World, index: int, now_s: float) -> bool:
    if not is_download(world, world.tasks[index]):
        return False
    _carry(world, signed(index), now_s)
    return True


@optional("registry")
def fail_cold_tasks(world: World, server: int, now_s: float) -> None:
    """Of a server that is down. Its downloads go on, and count if it is up again as they end."""
    if server < len(world.registry.stores) and world.registry.stores[server].downloads:
        for container in range(world.registry.copies.shape[1]):
            _let_go(world, server, container, signed(SERVER_DOWN), now_s)


@inline
def _victim(world: World, server: int, now_s: float) -> int:
    """The one that the user's rule values least; among equals, the least recently used."""
    registry, shown, least = world.registry, world.registry.container[0], (np.inf, np.inf, NONE)
    for container in range(registry.copies.shape[1]):
        copy, worth = registry.copies[server, container], 0.0
        if copy.state != HELD:
            continue
        if registry.eviction_rule != NO_RULE:
            shown.time_s, shown.used_s, shown.fetched_s = now_s, copy.used_s, copy.fetched_s
            shown.uses, shown.size_mb, shown.server = copy.uses, copy.bits / BITS_PER_MB, server
            shown.application = container if container < registry.copies.shape[1] - 1 else NONE
            worth = call_rule(registry.eviction_rule, shown)
        rank = (np.inf if np.isnan(worth) else worth, float(copy.turn), container)
        if rank < least:
            least = rank
    return least[2]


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
