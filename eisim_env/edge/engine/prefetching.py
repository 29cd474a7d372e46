"""Hints that load rows into the processor's cache before they are needed. They change no result."""

import numpy as np

from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Records, fetch_all, inline, optional, prefetch, trailing_zeros
from eisim_env.workloads.query_state import Flow

# Below this, the rows that events need are near enough, and looking further ahead costs more than it saves.
_MANY_DEVICES = 8000
_FEW_DEVICES = 200  # their rows all fit in the nearer caches
_MANY_TASKS = 16


@inline
def ahead_of_slot(world: World, flow: Flow) -> None:
    """In a batch, the other copies have pushed a small one's rows out of the nearer caches."""
    if len(world.devices) <= _FEW_DEVICES:
        fetch_all(world.core_free_s)
        fetch_all(world.core_bits)
        fetch_all(world.machines)
        fetch_all(world.hardware)
        fetch_all(world.routes)
        fetch_all(flow.nodes)
        fetch_all(flow.sets)


@optional("sharing")
def ahead_of_step(world: World) -> None:
    """Likewise for the rows of its tasks, if the agents' last step had enough of them for that to pay."""
    if len(world.devices) <= _FEW_DEVICES and world.cursor[0].logged >= _MANY_TASKS:
        sharing = world.sharing
        fetch_all(world.machines)
        fetch_all(world.devices)
        fetch_all(world.radios)
        fetch_all(world.tasks)
        fetch_all(world.heap[: world.cursor[0].heap_events + _MANY_TASKS])
        fetch_all(sharing.members)
        fetch_all(sharing.timeouts)
        fetch_all(sharing.lanes)
        fetch_all(sharing.places)
        fetch_all(sharing.cpus)
        _containers(world)


@inline
def ahead_of_arrivals(world: World, arrivals: Records, index: int) -> None:
    """Tasks come from devices in random order. A device's cores are found through its machine, so later."""
    if index + 8 < len(arrivals) and len(world.devices) > _FEW_DEVICES:
        device = arrivals[index + 8].device
        _device(world, device)
        prefetch(world.machines, world.settings.first_device + device)
        core = world.machines[world.settings.first_device + arrivals[index + 3].device].first_core
        prefetch(world.core_free_s, core)
        prefetch(world.core_bits, core)
        prefetch(arrivals, index + 24)
        _shared_rows(world, device)


@inline
def ahead_of_pulses(world: World, flow: Flow, pulses: Records, index: int) -> None:
    if index + 6 < len(pulses) and len(world.devices) > _FEW_DEVICES:
        prefetch(flow.nodes, pulses[index + 6].node)
        node = flow.nodes[pulses[index + 2].node]
        _device(world, node.device)
        prefetch(world.machines, world.settings.first_device + node.device)
        prefetch(flow.nodes, pulses[index + 2].node + 1)
        for row in range(4):
            prefetch(flow.sets, node.first_set + 2 * row)


@inline
def ahead_of_events(world: World) -> None:
    bucket = world.cursor[0].first_bucket
    subject = world.wheel[bucket].subject
    _alarms(world, bucket)
    if len(world.devices) < _MANY_DEVICES:
        prefetch(world.tasks, subject)
        return
    if subject >= 0:
        task = world.tasks[subject]
        _device(world, task.device)
        prefetch(world.routes[min(task.machine, len(world.routes) - 1)], task.site)
    else:
        prefetch(world.machines, ~subject)
    later = world.buckets_taken[bucket >> np.uint64(6)] >> (bucket & np.uint64(63)) >> np.uint64(1)
    if later:
        prefetch(world.tasks, world.wheel[bucket + np.uint64(1) + trailing_zeros(later)].subject)
    for line in range(4):
        prefetch(world.wheel, bucket + np.uint64(64 + 4 * line))


@inline
def ahead_in_heap(world: World, place: int, count: int) -> None:
    if place + 8 < count:
        prefetch(world.tasks, world.heap[place + 8].subject)
        prefetch(world.devices, world.tasks[max(world.heap[place + 4].subject, 0)].device)


@optional("registry")
def _containers(world: World) -> None:
    fetch_all(world.registry.copies)
    fetch_all(world.registry.stores)
    fetch_all(world.wheel[: world.cursor[0].bucket_mask + 1])
    fetch_all(world.log[: world.cursor[0].logged])
    fetch_all(world.offers)
    fetch_all(world.servers)


@optional("sharing")
def _shared_rows(world: World, device: int) -> None:
    sharing, machine = world.sharing, world.settings.first_device + device
    prefetch(sharing.places, machine)
    prefetch(sharing.cpus, machine)
    prefetch(sharing.air.transmitters, 2 * device)
    prefetch(sharing.air.channels, device)


@optional("sharing")
def _alarms(world: World, bucket: np.uint64) -> None:
    """The next event's task is found through its place, which was asked for one event earlier."""
    subject, sharing = world.wheel[bucket].subject, world.sharing
    index = sharing.places[~subject].front if subject < 0 else subject
    prefetch(world.tasks, index)
    prefetch(sharing.members, index)
    later = world.buckets_taken[bucket >> np.uint64(6)] >> (bucket & np.uint64(63)) >> np.uint64(1)
    if later:
        place = ~world.wheel[bucket + np.uint64(1) + trailing_zeros(later)].subject
        prefetch(sharing.places, place)
        prefetch(sharing.cpus, place)
        prefetch(world.machines, place)


@inline
def _device(world: World, device: int) -> None:
    prefetch(world.devices, device)
    prefetch(world.device_site, device)
    if world.settings.queued_links:
        prefetch(world.radios, device)
