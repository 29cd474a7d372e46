"""Containers, by number. `registry.per` says whether they stand for services, devices or operators."""

import numpy as np

from eisim_env.core.ops.clock import now_s
from eisim_env.core.sim import Sim
from eisim_env.edge.parts import containers, registry
from eisim_env.edge.state.parts import ABSENT, COMING, HELD, PER_DEVICE
from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import Record, checked, inline, signed


@inline
def container_count(sim: Sim) -> int:
    """How many different ones there are."""
    return int(sim.world.registry.copies.shape[1])


@checked
def container_at(sim: Sim, server: int, container: int) -> Record:
    """An edge server's record of it: `requests` from devices, all `uses`, and `used_s` and `fetched_s`."""
    if not (0 <= server < len(sim.world.registry.stores) and 0 <= container < container_count(sim)):
        raise IndexError("there is no such edge server, or no such container")
    return sim.world.registry.copies[server, container]


@checked
def holds(sim: Sim, server: int, container: int) -> bool:
    """Whether the server can run its tasks now."""
    return bool(container_at(sim, server, container).state == HELD)


@checked
def is_fetching(sim: Sim, server: int, container: int) -> bool:
    """Whether it is on its way there."""
    return bool(container_at(sim, server, container).state == COMING)


@checked
def has_room(sim: Sim, server: int) -> bool:
    """Whether one more fits beside those that the server holds or fetches."""
    container_at(sim, server, 0)  # checks the index
    return registry.has_room(sim.world, signed(server))


@checked
def fetch(sim: Sim, server: int, container: int) -> bool:
    """Begin to download it, if it is absent and the server has room. Returns whether that began."""
    _refuse_states(sim)
    can_begin = container_at(sim, server, container).state == ABSENT and has_room(sim, server)
    if can_begin:
        registry.ask_for(sim.world, signed(server), signed(container), signed(NONE), now_s(sim))
    return bool(can_begin)


@checked
def evict(sim: Sim, server: int, container: int) -> bool:
    """Give it up, if the server holds it. Tasks that have begun go on. Returns whether it did."""
    _refuse_states(sim)
    if not holds(sim, server, container):
        return False
    registry.drop(sim.world, signed(server), signed(container), now_s(sim))
    sim.world.registry.tally[0].evictions += 1
    return True


@checked
def nearest_holder(sim: Sim, site: int, container: int) -> int:
    """The server that is up, holds it and has the least latency from the site; -1 without one."""
    container_at(sim, 0, container)  # checks the index
    if not NONE <= site < len(sim.world.registry.nearest_server):
        raise IndexError("there is no site of that number")
    return (
        signed(NONE)
        if site == NONE
        else registry.nearest_holder(sim.world, signed(site), signed(container), np.inf)
    )


@checked
def popularity(sim: Sim, server: int, service: int) -> float:
    """The true chance that a task which arises nearest to the server asks for the service."""
    container_at(sim, server, service)  # checks the indices
    return containers.popularity(sim.world, signed(server), signed(service))


@checked
def home_of(sim: Sim, device: int) -> int:
    """The server on which the device's state lives, or to which it is moving."""
    for server in range(len(sim.world.registry.stores)):
        if container_at(sim, server, device).state != ABSENT:
            return server
    return signed(NONE)


@checked
def can_migrate(sim: Sim, device: int, server: int) -> bool:
    """Whether its state is at rest elsewhere, both servers are up, and that one has room."""
    if sim.world.registry.per != PER_DEVICE:
        raise ValueError("only a device's state can move; set registry.per to device")
    home, machines = home_of(sim, device), sim.world.machines
    is_free = has_room(sim, server) and home != server and holds(sim, home, device)
    return bool(is_free and machines[home].is_up and machines[server].is_up)


@checked
def migrate(sim: Sim, device: int, server: int) -> bool:
    """Begin to move it there, if it can. Its tasks wait until it has arrived. Returns whether that began."""
    can_begin = can_migrate(sim, device, server)
    if can_begin:
        registry.begin_move(sim.world, signed(device), home_of(sim, device), signed(server), now_s(sim))
    return can_begin


@inline
def _refuse_states(sim: Sim) -> None:
    if sim.world.registry.per == PER_DEVICE or not sim.world.registry.container_bits:
        raise ValueError("to fetch and evict, give registry.container_mb; a device's state can only migrate")
