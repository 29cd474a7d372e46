"""What is on, and what the layers below a part may ask of it. With the part left out, each gives zero."""

import numpy as np

from eisim_env.edge.state.parts import HELD, PER_DEVICE
from eisim_env.edge.state.records import CONTROL, DOWNLOAD, KEEPS_RESULT, NO_CONTAINER, NONE, PEER
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, inline, optional, rarely, signed

_SLACK = 1e-6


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


@optional("jobs")
def has_jobs(world: World) -> bool:
    return world.switches.jobs


@optional("sharing")
def keeps_result(world: World, task: Record) -> bool:
    return rarely(task.flags & KEEPS_RESULT != 0)


@optional("slotted")
def is_slotted(world: World) -> bool:
    return world.switches.slotted


@optional("slotted")
def slack_s(world: World) -> float:
    """Under slotted time, moments that are this close are the same."""
    return (
        _SLACK * world.settings.slot_s / world.sharing.disciplines.time_slots
        if world.switches.slotted
        else 0.0
    )


@optional("slotted")
def slot_start_s(world: World, time_s: float) -> float:
    """Where a price slot begins too, the two agree to the bit."""
    slots, price_slot_s = world.sharing.disciplines.time_slots, world.settings.slot_s
    return float(np.floor(time_s / price_slot_s * slots + _SLACK) / slots * price_slot_s)


@inline
def in_whole_slots(world: World, time_s: float) -> float:
    """Under slotted time, the end of the slot in which that moment lies."""
    return -slot_start_s(world, -time_s) if is_slotted(world) else time_s


@inline
def step_end_s(world: World, time_s: float) -> float:
    """When a step that would end then does."""
    return max(in_whole_slots(world, time_s), world.cursor[0].clock_s) if is_slotted(world) else time_s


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
    return (
        in_whole_slots(world, task.created_s + task.deadline_s)
        if world.sharing.disciplines.drops_late
        else np.inf
    )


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


@optional("registry")
def holds_container(world: World, server: int, task: Record) -> bool:
    registry = world.registry
    if task.container == NO_CONTAINER:
        return True
    return server < len(registry.stores) and registry.copies[server, task.container].state == HELD


@optional("registry")
def holding_j(world: World, server: int, time_s: float) -> float:
    """What a server has drawn for its containers."""
    if server >= len(world.registry.stores):
        return 0.0
    store = world.registry.stores[server]
    return float(world.registry.holding_w * (store.copy_s + store.copies * time_s))


@optional("registry")
def needs_its_host(world: World, task: Record) -> bool:
    """Whether only the server with its device's state or its operator can run it, so that no head chooses."""
    return has_registry(world) and world.registry.per >= PER_DEVICE and task.container != NO_CONTAINER


@optional("control")
def has_control(world: World) -> bool:
    return rarely(world.switches.control)


@optional("control")
def is_signal(world: World, task: Record) -> bool:
    """Whether a row of the pool is a message or an inference, and so belongs to no device."""
    return rarely(task.tier == CONTROL)


@optional("control")
def unbilled_j(world: World, server: int) -> float:
    return float(world.control.unbilled_j[server])
