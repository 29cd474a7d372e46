"""Data on its way, stored and forwarded link by link.

An ideal link carries any number of transfers at full speed, so a whole route is crossed in one step. A
queued link carries one at a time, and drops what its buffer cannot hold. `sharing/` has shared ones.
`index` is a task's row in the pool.
"""

import numpy as np

from eisim_env.edge.events.pool import end_task
from eisim_env.edge.physics.energy import commit
from eisim_env.edge.sharing.links import access_place, link_place, share_link
from eisim_env.edge.sharing.radio import current_tick, transmit
from eisim_env.edge.state.records import (
    DELIVERING,
    EDGE,
    ENDED,
    LOST_IN_NETWORK,
    OUT_OF_RANGE,
    TO_HEAD,
    TO_SERVER,
    UPLOADING,
)
from eisim_env.edge.state.sharing import DOWN, UP
from eisim_env.edge.state.switches import (
    dropped_at_s,
    has_sharing,
    is_download,
    needs_its_host,
    shares_links,
    shares_radio,
    step_end_s,
    uses_radio,
)
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import Record, inline, rarely, unsigned


@inline
def site_of(world: World, device: int, time_s: float) -> int:
    """The device's access point at a time in the slot under way; NONE while it is out of range."""
    return world.device_site[device, tick_of(world, time_s)]


@inline
def tick_of(world: World, time_s: float) -> np.uint64:
    tick = int((time_s - world.cursor[0].slot_start_s) * world.settings.ticks_per_s)
    if shares_radio(world):
        tick = current_tick(world)
    return np.uint64(min(tick, world.device_site.shape[1] - 1))


@inline
def upload(world: World, task: Record, index: int, site: int) -> None:
    """Begin to send the input to the access point."""
    radio, access = world.radios[task.device], _access(world, task)
    task.site, task.stage = site, UPLOADING
    if uses_radio(world, task.device):
        transmit(world, task, index, UP)
        return
    if shares_links(world):
        share_link(world, task, index, task.input_bits, access, access_place(world, task.device, UP))
    elif world.settings.queued_links:
        radio.uplink_free_s = _wait_for_link(world, task, task.input_bits, access, radio.uplink_free_s)
    if _cross(task, task.input_bits, access, 1):
        commit(world.devices[task.device], upload_j(world, task))


@inline
def upload_j(world: World, task: Record) -> float:
    return task.input_bits * _access(world, task).send_j_per_bit


@inline
def download_j(world: World, task: Record) -> float:
    return task.output_bits * _access(world, task).receive_j_per_bit


@inline
def reach_access_point(world: World, task: Record, drawn_j: float) -> None:
    is_allocated = world.settings.heads_allocate and task.tier == EDGE and not needs_its_host(world, task)
    task.stage = TO_HEAD if is_allocated else TO_SERVER
    task.energy_j += drawn_j
    world.tally[0].access_j += drawn_j + task.input_bits * _access(world, task).station_receive_j_per_bit


@inline
def reach_device(world: World, task: Record, drawn_j: float) -> None:
    task.energy_j += drawn_j
    world.tally[0].access_j += drawn_j + task.output_bits * _access(world, task).station_send_j_per_bit
    end_leg(world, task, task.output_bits)


@inline
def step_towards_server(world: World, task: Record, index: int) -> None:
    route = world.routes[task.machine, task.site]
    if rarely(route.latency_s == np.inf):
        end_task(task, LOST_IN_NETWORK)
    elif world.settings.queued_links or shares_links(world):
        _take_link(world, task, index, task.input_bits, route.link)
    else:
        take_route_to_server(world, task)


@inline
def take_route_to_server(world: World, task: Record) -> None:
    """Over ideal links, by a route that is known to exist."""
    route = world.routes[task.machine, task.site]
    _take_route(world, task, task.input_bits, route, world.servers[task.machine].site)


@inline
def step_towards_device(world: World, task: Record, index: int) -> None:
    """Move the result one step towards where the device is now."""
    site = site_of(world, task.device, task.due_s)
    has_left = task.site != world.servers[task.machine].site
    if rarely(site < 0):
        end_task(task, OUT_OF_RANGE)
    elif site == task.site:
        _download(world, task, index)
    elif _is_cut_off(world, task, site) or (has_left and _is_cut_off(world, task, task.site)):
        end_task(task, LOST_IN_NETWORK)
    elif world.settings.queued_links or shares_links(world) or has_left:
        _take_link(world, task, index, task.output_bits, _link_towards(world, task, site))
    else:
        _take_route(world, task, task.output_bits, world.routes[task.machine, site], site)


@inline
def end_leg(world: World, task: Record, bits: float) -> None:
    """A leg is one transfer from end to end: device to server, head to member, or server to device."""
    if task.leg_links > 0:
        tally = world.tally[0]
        tally.legs += 1
        tally.leg_bandwidth_mbps += task.leg_bandwidth_mbps / task.leg_links
        tally.traffic_bits += bits
    task.leg_bandwidth_mbps = 0.0
    task.leg_links = 0


@inline
def _access(world: World, task: Record) -> Record:
    return world.hardware[world.devices[task.device].hardware]


@inline
def _download(world: World, task: Record, index: int) -> None:
    radio, access = world.radios[task.device], _access(world, task)
    task.stage = DELIVERING
    if uses_radio(world, task.device):
        transmit(world, task, index, DOWN)
        return
    if shares_links(world):
        share_link(world, task, index, task.output_bits, access, access_place(world, task.device, DOWN))
    elif world.settings.queued_links:
        radio.downlink_free_s = _wait_for_link(world, task, task.output_bits, access, radio.downlink_free_s)
    _cross(task, task.output_bits, access, 1)


@inline
def _is_cut_off(world: World, task: Record, site: int) -> bool:
    return world.routes[task.machine, site].latency_s == np.inf


@inline
def _link_towards(world: World, task: Record, site: int) -> int:
    """Down the server's tree if `site` lies below the result; after a handover, back up until it does."""
    here = world.routes[task.machine, task.site]
    below = world.routes[task.machine, site]
    while below.hops > here.hops:
        above = world.links[unsigned(below.link)].to
        if above == task.site:
            return below.link ^ 1
        below = world.routes[task.machine, above]
    return here.link


@inline
def _take_route(world: World, task: Record, bits: float, route: Record, end: int) -> None:
    _cross(task, bits, route, route.hops)
    task.site = end
    world.tally[0].backbone_j += bits * route.j_per_bit


@inline
def _take_link(world: World, task: Record, index: int, bits: float, link_index: int) -> None:
    link = world.links[unsigned(link_index)]
    if shares_links(world):
        share_link(world, task, index, bits, link, link_place(world, link_index))
    elif world.settings.queued_links:
        link.free_s = _wait_for_link(world, task, bits, link, link.free_s)
    if _cross(task, bits, link, 1):
        task.site = link.to
        world.tally[0].backbone_j += bits * link.j_per_bit


@inline
def _wait_for_link(world: World, task: Record, bits: float, link: Record, free_s: float) -> float:
    """Queue behind what the link holds, or be dropped. Returns when the link is next free."""
    wait_s = max(free_s - task.due_s, 0.0)
    if (wait_s > 0) & (wait_s > (world.settings.buffer_bits - bits) * link.s_per_bit) and not is_download(
        world, task
    ):
        end_task(task, LOST_IN_NETWORK)
        return free_s
    task.due_s += wait_s
    sent_s = step_end_s(world, task.due_s + bits * link.s_per_bit)
    return min(sent_s, max(dropped_at_s(world, task), free_s)) if has_sharing(world) else sent_s


@inline
def _cross(task: Record, bits: float, path: Record, links: int) -> bool:
    """Cross a link or a route, unless the task was dropped before it."""
    if task.stage == ENDED:
        return False
    task.transmission_s += bits * path.s_per_bit
    task.due_s += bits * path.s_per_bit + path.latency_s
    task.leg_bandwidth_mbps += path.bandwidth_mbps
    task.leg_links += links
    return True
