"""A shortcut: the tasks on a device's shared cores end without events, when the device is next looked at."""

from eisim_env.edge.accounts import book_end
from eisim_env.edge.lifecycle import finish_locally
from eisim_env.edge.sharing.cpus import leave_cores
from eisim_env.edge.sharing.resources import set_alarm
from eisim_env.edge.shortcuts import may_settle_late
from eisim_env.edge.tasks import free_task
from eisim_env.edge.world import World
from eisim_env.jit.compiled import inline, optional, signed


@optional
def choose_silent_devices(world: World) -> None:
    """As a slot opens."""
    for device in range(_devices_that_share(world)):
        place = signed(world.settings.first_device) + device
        cores = world.sharing.places[place]
        cores.is_silent = may_settle_late(world, device)
        if not cores.is_silent:
            set_alarm(world, place, cores.due_s)


@optional
def settle(world: World, device: int, now_s: float) -> None:
    cores = world.sharing.places[world.settings.first_device + device]
    while cores.is_silent and cores.due_s <= now_s:
        index, done_s = signed(cores.front), cores.due_s
        leave_cores(world, index, done_s)
        finish_locally(world, world.tasks[index], done_s)
        book_end(world, world.tasks[index], index)
        free_task(world.tasks, world.cursor[0], index)


@optional
def settle_all(world: World, now_s: float) -> None:
    for device in range(_devices_that_share(world)):
        settle(world, device, now_s)


@inline
def _devices_that_share(world: World) -> int:
    return len(world.devices) if world.sharing.disciplines.shares_devices else 0
