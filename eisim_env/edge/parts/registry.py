"""Containers, which servers download and keep. A task that finds none waits in a lane, or goes on.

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
from eisim_env.edge.physics.accounts import rebook_order
from eisim_env.edge.physics.energy import is_alive
from eisim_env.edge.state.parts import (
    ABSENT,
    COMING,
    HELD,
    PER_APPLICATION,
    PER_DEVICE,
    PER_OPERATOR,
    PER_SERVICE,
)
from eisim_env.edge.state.physics import Map
from eisim_env.edge.state.records import (
    AT_MACHINE,
    COLD,
    DOWNLOAD,
    FIRST_DOWNLOAD,
    FORWARDED,
    KEEPS_RESULT,
    LATE,
    LOST_IN_NETWORK,
    MOST_NUMBERS,
    NO_CONTAINER,
    NO_RESOURCES,
    NONE,
    NOWHERE,
    SERVER_DOWN,
    TO_SERVER,
)
from eisim_env.edge.state.switches import holds_container, is_download
from eisim_env.edge.state.world import World, members_of
from eisim_env.edge.tasks.lifecycle import offload, order_from, refuse
from eisim_env.edge.tasks.transfers import step_towards_server
from eisim_env.jit.compiled import (
    Record,
    clear,
    copy_rows,
    inline,
    loose_row,
    optional,
    rarely,
    signed,
    subroutine,
)
from eisim_env.jit.rules import NO_RULE, call_rule
from eisim_env.workloads.arrivals import BITS_PER_MB
from eisim_env.workloads.query_state import Flow

_ROUNDING_BITS = 1e-3


@optional("registry")
def begin_registry(world: World, plan: Map) -> None:
    registry = world.registry
    clear(registry.tally)
    clear(registry.stores)
    clear(registry.copies)
    copy_rows(registry.nearest_server, plan.nearest_server)
    registry.tally[0].site = plan.registry_site
    for server in range(len(registry.stores)):
        registry.stores[server].capacity_bits = registry.capacity_bits[world.machines[server].hardware]
    for device in range(len(world.devices) if registry.per == PER_DEVICE else 0):
        site, home, least_s = world.device_site[device, -1], 0, np.inf
        for server in range(len(registry.stores)):
            latency_s = min(world.routes[server, site].latency_s, 1e9) if site != NONE else 0.0
            if latency_s < least_s and has_room(world, server):
                home, least_s = server, latency_s
        keep(world, home, device, registry.container_bits, 0.0)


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
        drop(world, server, victim, now_s)
        world.registry.tally[0].evictions += 1
    store.held_bits += bits
    copies[container].bits, copies[container].fetched_s = bits, now_s
    _set_state(world, server, container, signed(HELD), now_s)
    note_use(world, copies[container], now_s)


@inline
def drop(world: World, server: int, container: int, now_s: float) -> None:
    """One that the server holds."""
    world.registry.stores[server].held_bits -= world.registry.copies[server, container].bits
    _set_state(world, server, container, signed(ABSENT), now_s)


@inline
def has_room(world: World, server: int) -> bool:
    """For one more container, beside those that it holds or downloads."""
    store = world.registry.stores[server]
    return bool((store.copies + 1) * world.registry.container_bits <= store.capacity_bits + _ROUNDING_BITS)


@inline
def ask_for(world: World, server: int, container: int, source: int, now_s: float) -> None:
    """The download of an absent container begins when the loop goes on: from a server, or the registry."""
    registry, tally = world.registry, world.registry.tally[0]
    registry.copies[server, container].source = source
    registry.copies[server, container].bits = registry.container_bits
    registry.asked[tally.asked, 0], registry.asked[tally.asked, 1] = server, container
    tally.asked, tally.misses = tally.asked + 1, tally.misses + 1
    registry.stores[server].downloads += 1
    _set_state(world, server, container, signed(COMING), now_s)
    world.cursor[0].parts_s = min(world.cursor[0].parts_s, now_s)


@inline
def begin_move(world: World, device: int, source: int, server: int, now_s: float) -> None:
    """A device's state leaves the server that holds it, which keeps its room until it has arrived."""
    drop(world, source, device, now_s)
    world.registry.stores[source].copies += 1
    world.registry.stores[source].copy_s -= now_s
    ask_for(world, server, device, source, now_s)


@optional("registry")
def begin_asked_download(world: World, now_s: float) -> bool:
    """Returns whether there was one."""
    tally = world.registry.tally[0]
    if tally.asked == 0:
        return False
    tally.asked -= 1
    server, container = world.registry.asked[tally.asked, 0], world.registry.asked[tally.asked, 1]
    _begin_download(
        world, server, container, FIRST_DOWNLOAD + (tally.misses - tally.asked) % MOST_NUMBERS, now_s
    )
    return True


@subroutine
def nearest_holder(world: World, site: int, container: int, most_price: float) -> int:
    """The server within reach that is up and has it, or NONE. A device's state counts where it is going.

    The cloud has the container of every application and service.
    """
    registry, best, least_s = world.registry, signed(NONE), np.inf
    for server in range(len(world.servers) if registry.per <= PER_SERVICE else len(registry.stores)):
        state = registry.copies[server, container].state if server < len(registry.stores) else HELD
        has_it = state == HELD or (state == COMING and registry.per == PER_DEVICE)
        is_open = world.machines[server].is_up and world.servers[server].price <= most_price
        if has_it and is_open and world.routes[server, site].latency_s < least_s:
            best, least_s = server, world.routes[server, site].latency_s
    return best


@optional("registry")
def send_if_hosted(world: World, flow: Flow, task: Record, site: int) -> bool:
    """An operator's task goes to the nearest host, from where its input is. Without one, it fails."""
    if world.registry.per != PER_OPERATOR or task.operator < 0:
        return False
    _send_to_host(world, task, signed(flow.nodes[task.operator].input_at) - 1, site)
    return True


@optional("registry")
def note_kept_result(world: World, flow: Flow, task: Record) -> None:
    node = flow.nodes[task.operator]
    stage = flow.stages[node.stage]
    for output in range(stage.outputs if task.flags & KEEPS_RESULT and task.outcome <= LATE else 0):
        flow.nodes[node.first_node + flow.outputs[stage.first_output + output].target].input_at = (
            task.machine + 1
        )


@optional("registry")
def look_up_container(world: World, task: Record, index: int, now_s: float) -> None:
    """A task that is at its machine afterwards has one. The cloud has them all."""
    if rarely(task.machine < len(world.registry.stores)) and task.container != NO_CONTAINER:
        is_forwarded = (
            task.stage == COLD
            and world.registry.per == PER_DEVICE
            and not holds_container(world, task.machine, task)
        )
        if task.stage == COLD and not is_forwarded:
            task.stage = AT_MACHINE
        elif task.stage == AT_MACHINE or is_forwarded:
            _look_up(world, task, signed(index), now_s)


@optional("registry")
def cold_start_s(world: World, server: int, task: Record) -> float:
    """The wait for a whole download over idle links, or the detour; infinite if neither can be had."""
    registry = world.registry
    if server >= len(registry.stores) or holds_container(world, server, task):
        return 0.0
    if registry.forwards:
        holder = nearest_holder(world, signed(world.servers[server].site), signed(task.container), np.inf)
        return np.inf if holder == NONE else 2 * world.routes[holder, world.servers[server].site].latency_s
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
            is_shared = registry.per == PER_APPLICATION and container == registry.copies.shape[1] - 1
            shown.application = NONE if is_shared else container
            worth = call_rule(registry.eviction_rule, shown)
        rank = (np.inf if np.isnan(worth) else worth, float(copy.turn), container)
        if rank < least:
            least = rank
    return least[2]


@inline
def _set_state(world: World, server: int, container: int, state: int, now_s: float) -> None:
    store, copy = world.registry.stores[server], world.registry.copies[server, container]
    added = int(state != ABSENT) - int(copy.state != ABSENT)
    store.copies, store.copy_s, copy.state = store.copies + added, store.copy_s - added * now_s, state


@subroutine
def _send_to_host(world: World, task: Record, input_at: int, device_site: int) -> None:
    site, host = device_site if input_at == NONE else signed(world.servers[input_at].site), signed(NONE)
    if site != NONE:
        host = nearest_holder(world, site, signed(task.container), world.devices[task.device].max_price)
    if host == NONE:
        world.registry.tally[0].refused += 1
        refuse(world, task)
    elif input_at == NONE:
        offload(world, task, world.cursor[0].free_task, host, site)
    else:
        order_from(world, task, host)
        task.site, task.stage = site, TO_SERVER


@subroutine
def _look_up(world: World, task: Record, index: int, now_s: float) -> None:
    registry, server, container = world.registry, signed(task.machine), signed(task.container)
    store, copy, tally = registry.stores[server], registry.copies[server, container], registry.tally[0]
    task.stage, is_first = AT_MACHINE, task.flags & FORWARDED == 0
    if not (world.machines[server].is_up and is_alive(world, task.device, now_s)):
        return
    bits = registry.container_bits if registry.container_bits else task.container_bits
    if bits > store.capacity_bits and not registry.forwards:
        end_task(task, NO_RESOURCES)
        return
    store.slot_lookups, copy.requests, copy.uses = (
        store.slot_lookups + is_first,
        copy.requests + is_first,
        copy.uses + 1,
    )
    if copy.state == HELD:
        store.slot_hits, tally.hits = store.slot_hits + is_first, tally.hits + is_first
        note_use(world, copy, now_s)
        return
    task.flags |= FORWARDED
    if registry.forwards and not (copy.state == COMING and registry.per == PER_DEVICE):
        _forward(world, task, is_first)
        return
    tally.cold_starts += is_first
    task.stage, task.due_s = COLD, np.inf
    wait_in_lane(world, _lane(world, server, container), index, now_s)
    if copy.state == ABSENT:
        _set_state(world, server, container, signed(COMING), now_s)
        copy.source, copy.bits, store.downloads, tally.misses = (
            NONE,
            bits,
            store.downloads + 1,
            tally.misses + 1,
        )
        _begin_download(world, server, container, signed(task.number), now_s)


@inline
def _forward(world: World, task: Record, is_first: bool) -> None:
    holder, tally = (
        nearest_holder(world, signed(task.site), signed(task.container), np.inf),
        world.registry.tally[0],
    )
    if holder == NONE:
        tally.refused += is_first
        end_task(task, NO_RESOURCES)
        return
    is_cloud = holder == len(world.registry.stores)
    tally.to_cloud, tally.forwarded = (
        tally.to_cloud + (is_first and is_cloud),
        tally.forwarded + (is_first and not is_cloud),
    )
    rebook_order(world, task, holder)
    task.stage = TO_SERVER


@subroutine
def _begin_download(world: World, server: int, container: int, number: int, now_s: float) -> None:
    """The loop takes a step only while the pool has a free row."""
    registry, download, index = world.registry, loose_row(world.tasks), signed(world.cursor[0].free_task)
    copy = registry.copies[server, container]
    download.stage, download.tier, download.operator = DOWNLOAD, NOWHERE, NONE
    download.number, download.machine, download.container = number, server, container
    download.input_bits, download.deadline_s = copy.bits, np.inf
    if copy.source == NONE:
        download.site = registry.tally[0].site
        download.due_s = now_s + copy.bits * registry.s_per_bit + registry.latency_s
    else:
        download.site, download.due_s = world.servers[copy.source].site, now_s
    open_member(world, download, index)
    await_next_step(world, download, index)
    store_task(world.tasks, world.cursor[0], download)


@subroutine
def _carry(world: World, index: int, now_s: float) -> None:
    registry, download = world.registry, world.tasks[index]
    server, container = signed(download.machine), signed(download.container)
    while (
        download.stage == DOWNLOAD and download.due_s <= now_s and download.site != world.servers[server].site
    ):
        step_towards_server(world, download, index)
    if download.stage == DOWNLOAD and download.due_s > now_s:
        await_next_step(world, download, index)
        return
    source, has_come = signed(registry.copies[server, container].source), download.stage == DOWNLOAD
    _set_state(world, server, container, signed(ABSENT), now_s)
    registry.stores[server].downloads -= 1
    if has_come:
        registry.tally[0].downloaded_bits += download.input_bits
        world.tally[0].traffic_bits += download.input_bits
    if source != NONE:  # its room has been kept, so that a move that fails can be taken back
        registry.stores[source].copies -= 1
        registry.stores[source].copy_s += now_s
    holder = server if has_come and world.machines[server].is_up else source
    if holder != NONE:
        keep(world, holder, container, download.input_bits, now_s)
    _let_go(world, server, container, signed(NONE if has_come or source != NONE else LOST_IN_NETWORK), now_s)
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
