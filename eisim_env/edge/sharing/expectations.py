"""What a device in range expects of its cell: that its channel, and who else is on air, stay as they are."""

from eisim_env.edge.records import NONE
from eisim_env.edge.sharing.channel import bits_per_s, tuned
from eisim_env.edge.sharing.radio import cell_place, unsent_bits
from eisim_env.edge.sharing.records import DOWN, UP
from eisim_env.edge.world import World
from eisim_env.jit.compiled import inline, optional

Sizes = tuple[float, float]
"""The bits of a task's input and of its output."""


@optional
def expected_sending_s(world: World, device: int, sizes: Sizes, power_share: float, now_s: float) -> float:
    """Both ways, with the wait for its own earlier uploads."""
    ahead_s = unsent_bits(world, device, UP, now_s) * expected_s_per_bit(world, device, UP, 1.0)
    up_s = sizes[0] * expected_s_per_bit(world, device, UP, power_share)
    return ahead_s + up_s + sizes[1] * expected_s_per_bit(world, device, DOWN, 1.0)


@optional
def expected_radio_j(world: World, device: int, sizes: Sizes, power_share: float) -> float:
    physics = world.sharing.air.physics
    up_j = physics.device_send_w * power_share * sizes[0] * expected_s_per_bit(world, device, UP, power_share)
    return up_j + physics.device_receive_w * sizes[1] * expected_s_per_bit(world, device, DOWN, 1.0)


@inline
def expected_s_per_bit(world: World, device: int, direction: int, power_share: float) -> float:
    alone = bits_per_s(world.sharing.air, tuned(world, device), direction, power_share)
    return (others_on_air(world, device, direction) + 1) / alone


@inline
def others_on_air(world: World, device: int, direction: int) -> int:
    cell = world.sharing.places[cell_place(world, tuned(world, device).site, direction)]
    return cell.count - (world.sharing.lanes[2 * device + direction].active != NONE)
