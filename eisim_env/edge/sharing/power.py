"""What a device's cores and radio draw, where tasks share them or an agent slows them."""

from eisim_env.edge.cores import cores_of
from eisim_env.edge.peers.roles import peer_core_w
from eisim_env.edge.records import LOCAL
from eisim_env.edge.sharing.records import DOWN, UP
from eisim_env.edge.sharing.resources import pace, served_s
from eisim_env.edge.sharing.switches import is_on_peer, shares_cores, shares_radio, uses_radio
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Record, inline, optional, signed


@optional
def frequency_share(world: World, task: Record, index: int) -> float:
    return float(world.sharing.members[index].throttle) if task.tier == LOCAL else 1.0


@optional
def note_core(world: World, task: Record, index: int, core: int) -> None:
    world.sharing.members[index].target, world.sharing.core_w[core] = core, core_w(world, task)


@inline
def core_w(world: World, task: Record) -> float:
    """Of a running task, from the battery of the device that runs it."""
    if is_on_peer(world, task):
        return peer_core_w(world, task)
    return task.energy_j / task.execution_s if task.tier == LOCAL and task.execution_s > 0 else 0.0


@optional
def unrun_j(world: World, machine: int, time_s: float) -> float:
    if shares_cores(world, machine):
        cpu = world.sharing.cpus[machine]
        return cpu.watt_keys_s - cpu.watts * served_s(world.sharing.places[machine], time_s)
    energy_j = 0.0
    for core in cores_of(world, world.machines[machine]):
        energy_j += world.sharing.core_w[core] * max(world.core_free_s[core] - time_s, 0.0)
    return energy_j


@optional
def on_air_j(world: World, device: int, time_s: float) -> float:
    """What its radio has drawn, and is not yet booked."""
    if not shares_radio(world):
        return 0.0
    up, down = (
        world.sharing.air.transmitters[2 * device + UP],
        world.sharing.air.transmitters[2 * device + DOWN],
    )
    return up.watts * (time_s - up.since_s) + down.watts * (time_s - down.since_s)


@optional
def most_radio_w(world: World, device: int) -> float:
    physics = world.sharing.air.physics
    return physics.device_send_w + physics.device_receive_w if uses_radio(world, device) else 0.0


@optional
def busy_w(world: World, device: int, time_s: float) -> float:
    """On top of idle power."""
    machine, watts = signed(world.settings.first_device + device), 0.0
    for lane in range(2 * device, 2 * device + 2 * shares_radio(world)):
        watts += world.sharing.air.transmitters[lane].watts
    if shares_cores(world, machine):
        return watts + world.sharing.cpus[machine].watts * pace(world.sharing.places[machine])
    for core in cores_of(world, world.machines[machine]):
        watts += world.sharing.core_w[core] * (world.core_free_s[core] > time_s)
    return watts
