"""What is on. In the lean simulator each of these is the constant False, or zero."""

import numpy as np

from eisim_env.edge.records import DOWNLOAD, NONE, PEER
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, optional, rarely


@optional
def has_sharing(world: World) -> bool:
    return True


@optional
def shares_links(world: World) -> bool:
    return world.sharing.disciplines.shares_links


@optional
def shares_radio(world: World) -> bool:
    return world.sharing.disciplines.shares_radio


@optional
def uses_radio(world: World, device: int) -> bool:
    return bool(world.sharing.air.is_wireless[world.devices[device].hardware])


@optional
def shares_cores(world: World, machine: int) -> bool:
    disciplines = world.sharing.disciplines
    return disciplines.shares_servers if machine < world.settings.first_device else disciplines.shares_devices


@optional
def is_steered(world: World, device: int) -> bool:
    return rarely(len(world.sharing.inbox) > 0) and world.sharing.inbox[device] != NONE


@optional
def is_on_peer(world: World, task: Record) -> bool:
    return rarely(task.tier == PEER)


@optional
def is_download(world: World, task: Record) -> bool:
    return rarely(task.stage == DOWNLOAD)


@optional
def dropped_at_s(world: World, task: Record) -> float:
    return task.created_s + task.deadline_s if world.sharing.disciplines.drops_late else np.inf


@optional
def is_paused(world: World) -> bool:
    return bool(world.sharing.pause[0].is_paused)
