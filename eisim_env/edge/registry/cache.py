"""The containers in a server's storage, and which of them make room."""

import numpy as np

from eisim_env.edge.records import NONE
from eisim_env.edge.registry.records import ABSENT, HELD
from eisim_env.edge.world import World, members_of
from eisim_env.jit.compiled import Record, clear, inline, optional
from eisim_env.jit.rules import NO_RULE, call_rule
from eisim_env.workloads.arrivals import BITS_PER_MB

_ROUNDING_BITS = 1e-3


@optional
def begin_registry(world: World, site: int) -> None:
    registry = world.registry
    clear(registry.tally)
    clear(registry.stores)
    clear(registry.copies)
    registry.tally[0].site = site
    for server in range(len(registry.stores)):
        registry.stores[server].capacity_bits = registry.capacity_bits[world.machines[server].hardware]


@optional
def forget_lookups(world: World) -> None:
    """As a slot opens."""
    for server in range(len(world.registry.stores)):
        world.registry.stores[server].slot_hits = world.registry.stores[server].slot_lookups = 0.0


@optional
def hit_share(world: World, seller: int) -> float:
    """Of its servers' look-ups in the slot; 1 without any."""
    hits = lookups = 0.0
    for member in members_of(world.first_member, seller) if len(world.registry.stores) else range(0):
        store = world.registry.stores[world.members[member]]
        hits, lookups = hits + store.slot_hits, lookups + store.slot_lookups
    return hits / lookups if lookups else 1.0


@inline
def container_of(world: World, task: Record) -> int:
    application = world.registry.application[task.device]
    return application if application != NONE else world.registry.copies.shape[1] - 1


@optional
def holds_container(world: World, server: int, task: Record) -> bool:
    registry = world.registry
    return server < len(registry.stores) and registry.copies[server, container_of(world, task)].state == HELD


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
