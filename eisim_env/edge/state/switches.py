"""What is on, and what the layers below a part may ask of it. With the part left out, each gives zero."""

import numpy as np

from eisim_env.edge.state.parts import HELD
from eisim_env.edge.state.records import DOWNLOAD, NONE, PEER
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, inline, optional, rarely, signed


@optional("sharing")
def has_sharing(world: World) -> bool:
    return True


@optional("peers")
def has_peers(world: World) -> bool:
    return rarely(world.switches.peers)


@optional("registry")
def has_registry(world: World) -> bool:
    return rarely(world.switches.registry)


@optional("clusters")
def has_clusters(world: World) -> bool:
    """Whether they can change."""
    return rarely(world.switches.clusters)


@optional("presence")
def has_presence(world: World) -> bool:
    return rarely(world.switches.presence)


@optional("links")
def shares_links(world: World) -> bool:
    return world.switches.links


@optional("sharing")
def shares_radio(world: World) -> bool:
    return world.sharing.disciplines.shares_radio


@optional("sharing")
def uses_radio(world: World, device: int) -> bool:
    return bool(world.sharing.air.is_wireless[world.devices[device].hardware])


@optional("sharing")
def shares_cores(world: World, machine: int) -> bool:
    disciplines = world.sharing.disciplines
    return disciplines.shares_servers if machine < world.settings.first_device else disciplines.shares_devices


@optional("agents")
def is_controlled(world: World, device: int) -> bool:
    return rarely(world.switches.agents) and world.agents.inbox[device] != NONE


@optional("peers")
def is_on_peer(world: World, task: Record) -> bool:
    return rarely(task.tier == PEER)


@optional("registry")
def is_download(world: World, task: Record) -> bool:
    return rarely(task.stage == DOWNLOAD)


@optional("sharing")
def dropped_at_s(world: World, task: Record) -> float:
    return task.created_s + task.deadline_s if world.sharing.disciplines.drops_late else np.inf


@optional("agents")
def is_paused(world: World) -> bool:
    return bool(world.agents.pause[0].is_paused)


@optional("peers")
def offers_cores(world: World, device: int) -> bool:
    return bool(world.peers.reserve_j[world.devices[device].hardware] < np.inf)


@optional("peers")
def peer_link_j_per_bit(world: World) -> float:
    return max(world.peers.send_j_per_bit, world.peers.receive_j_per_bit) if has_peers(world) else 0.0


@inline
def peer_of(world: World, task: Record) -> int:
    return signed(task.machine) - signed(world.settings.first_device)


@inline
def peer_core_w(world: World, task: Record) -> float:
    hardware = world.hardware[world.machines[task.machine].hardware]
    return hardware.busy_j_per_mi * hardware.mips


@inline
def container_of(world: World, task: Record) -> int:
    application = world.registry.application[task.device]
    return application if application != NONE else world.registry.copies.shape[1] - 1


@optional("registry")
def holds_container(world: World, server: int, task: Record) -> bool:
    registry = world.registry
    return server < len(registry.stores) and registry.copies[server, container_of(world, task)].state == HELD
