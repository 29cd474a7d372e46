"""What each machine has done and drawn so far, and what work still waits in queries."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.events.processor_sharing import work_left_s
from eisim_env.edge.parts.jobs import open_jobs
from eisim_env.edge.physics.cores import done_mi, up_s
from eisim_env.edge.physics.energy import on_air_j, undrawn_j
from eisim_env.edge.state.records import LOCAL, NONE, RUNNING
from eisim_env.edge.state.switches import holding_j
from eisim_env.edge.state.world import State, World
from eisim_env.jit.compiled import Records, brief_kernel, clear, inline, optional, record
from eisim_env.jit.routines import Floats
from eisim_env.workloads.query_groups import measure_backlog

MOST_DRAINING_SLOTS = 10_000
"""A task that waits for a server which never returns would otherwise keep an episode going."""
USAGE = record(
    up_s="f8",
    full_load_s="f8",  # its work, as the time that all its cores would need for it
    energy_j="f8",  # a device's includes its radio
    battery_j="f8",  # what a device has left
)


@brief_kernel
def measure_usage(world: World, time_s: float, usage: Records) -> None:
    """A running task counts for the part that has run."""
    for index in range(len(usage)):
        machine, row, device = world.machines[index], usage[index], index - int(world.settings.first_device)
        row.up_s = up_s(machine, time_s)
        row.full_load_s = done_mi(world, index, time_s) * world.hardware[machine.hardware].machine_s_per_mi
        if device < 0:
            row.energy_j = server_energy_j(world, index, time_s)
        else:
            row.energy_j, row.battery_j = device_energy_j(world, device, time_s)


@brief_kernel
def has_open_tasks(world: World) -> bool:
    return is_busy(world)


@inline
def is_busy(world: World) -> bool:
    """Whether a task or a job has begun and not ended."""
    count = open_jobs(world) - world.outcomes.sum()
    for tier in range(len(world.tiers)):
        count += world.tiers[tier].placed
    return bool(count > 0)


@inline
def server_energy_j(world: World, server: int, time_s: float) -> float:
    machine = world.machines[server]
    hardware = world.hardware[machine.hardware]
    idle_j = hardware.idle_w * up_s(machine, time_s) + holding_j(world, server, time_s)
    return idle_j + hardware.busy_j_per_mi * done_mi(world, server, time_s)


@inline
def device_energy_j(world: World, device: int, time_s: float) -> tuple[float, float]:
    """What it has drawn, and what it has left."""
    machine = world.machines[world.settings.first_device + device]
    hardware = world.hardware[machine.hardware]
    if not machine.is_up:
        return hardware.battery_j, 0.0
    drawn_j = world.devices[device].committed_j - undrawn_j(world, device, time_s)
    energy_j = hardware.idle_w * time_s + max(drawn_j + on_air_j(world, device, time_s), 0.0)
    return energy_j, max(hardware.battery_j - energy_j, 0.0)


@brief_kernel
def measure_progress(world: World, time_s: float, rows: NDArray[np.int64], tasks: Records) -> None:
    """Give the copies of those rows of the pool the time and the energy of the part that has run."""
    for place in range(len(rows)):
        tasks[place].execution_s, tasks[place].energy_j = progress_of(world, rows[place], time_s)


@inline
def progress_of(world: World, row: int, time_s: float) -> tuple[float, float]:
    """For how long a task under way has run, and what it has drawn from its device."""
    task = world.tasks[row]
    energy_j = task.energy_j + _unbooked_j(world, row, time_s)
    if task.stage != RUNNING or task.execution_s <= 0:
        return task.execution_s, energy_j
    unrun_s = _shared_work_left_s(world, row, time_s) if _is_shared(world, row) else task.due_s - time_s
    run_share = max(1 - unrun_s / task.execution_s, 0.0)
    return task.execution_s * run_share, energy_j * run_share if task.tier == LOCAL else energy_j


@optional("sharing")
def _is_shared(world: World, row: int) -> bool:
    return bool(world.sharing.members[row].place != NONE)


@optional("sharing")
def _shared_work_left_s(world: World, row: int, time_s: float) -> float:
    return work_left_s(world, row, time_s)


@optional("sharing")
def _unbooked_j(world: World, row: int, time_s: float) -> float:
    """Of a task that is on air."""
    member = world.sharing.members[row]
    if member.place == NONE or member.lane == NONE or world.tasks[row].stage == RUNNING:
        return 0.0
    transmitter = world.sharing.air.transmitters[member.lane]
    return transmitter.watts * (time_s - transmitter.since_s)


@inline
def add_up_backlog(state: State, by_device: Floats, by_seller: Floats) -> None:
    """For each seller, the work that waits in the queries of the devices to which it is nearest."""
    clear(by_seller)
    if len(state.sources.instances.groups):
        clear(by_device)
        measure_backlog(state.flow, state.sources.instances, by_device)
        for device in range(len(by_device)):
            site = state.world.device_site[device, -1]
            if site != NONE:
                by_seller[state.ledger.nearest_seller[site]] += by_device[device]
