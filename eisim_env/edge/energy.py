"""Batteries. Idle power drains them steadily, so a level is computed when it is needed."""

from eisim_env.compiled import Record, inline
from eisim_env.edge.world import World


@inline
def battery_left_j(device: Record, time_s: float) -> float:
    """Zero or less for a device that has died."""
    return device.battery_j - device.spent_j - device.idle_w * time_s


@inline
def drain(device: Record, task: Record, energy_j: float) -> None:
    device.spent_j += energy_j
    task.energy_j += energy_j


@inline
def outlasts_slot(world: World, device: Record) -> bool:
    """Whether the battery would last to the horizon even with the processor and the radio at full power."""
    reserve_j = world.hardware[device.hardware].peak_w * world.settings.slot_s
    return battery_left_j(device, world.cursor[0].horizon_s) > reserve_j
