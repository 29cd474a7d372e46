"""What each machine has done and drawn so far, and what work still waits in queries."""

from eisim_env.edge.cores import done_mi, up_s
from eisim_env.edge.energy import undrawn_j
from eisim_env.edge.records import FREE, NONE, RUNNING
from eisim_env.edge.sharing.power import on_air_j
from eisim_env.edge.sharing.resources import work_left_s
from eisim_env.edge.state import State
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Records, brief_kernel, clear, inline, record
from eisim_env.jit.routines import Floats
from eisim_env.workloads.query_groups import measure_backlog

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
        hardware = world.hardware[machine.hardware]
        work_mi = done_mi(world, index, time_s)
        row.up_s, row.full_load_s = up_s(machine, time_s), work_mi * hardware.machine_s_per_mi
        if device < 0:
            row.energy_j = hardware.idle_w * row.up_s + hardware.busy_j_per_mi * work_mi
        elif machine.is_up:
            drawn_j = world.devices[device].committed_j - undrawn_j(world, device, time_s)
            drawn_j += on_air_j(world, device, time_s)
            row.energy_j = hardware.idle_w * time_s + max(drawn_j, 0.0)
            row.battery_j = max(hardware.battery_j - row.energy_j, 0.0)
        else:
            row.energy_j = hardware.battery_j


@brief_kernel
def measure_progress(world: World, time_s: float, unrun_s: Floats, unbooked_j: Floats) -> None:
    """Correct these, by row of the pool, for the tasks that are on shared cores or on air."""
    for index in range(len(world.tasks)):
        task, member = world.tasks[index], world.sharing.members[index]
        if task.stage != FREE and member.place != NONE:
            if task.stage == RUNNING:
                unrun_s[index] = work_left_s(world, index, time_s)
            elif member.lane != NONE:
                transmitter = world.sharing.air.transmitters[member.lane]
                unbooked_j[index] = transmitter.watts * (time_s - transmitter.since_s)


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
