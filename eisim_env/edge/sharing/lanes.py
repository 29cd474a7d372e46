"""A device's tasks that take their turns in order of arrival."""

from eisim_env.edge.records import NONE
from eisim_env.edge.sharing.pairing import inserted, removed
from eisim_env.edge.world import World
from eisim_env.jit.compiled import inline, signed, unsigned


@inline
def takes_turn(world: World, lane_index: int, index: int, now_s: float) -> bool:
    """The task enters the lane. Returns whether it is the active one; otherwise it waits."""
    lane = world.sharing.lanes[unsigned(lane_index)]
    if lane.active == NONE:
        lane.active, world.sharing.members[unsigned(index)].lane = index, lane_index
    else:
        wait_in_lane(world, lane_index, index, now_s)
    return lane.active == index


@inline
def wait_in_lane(world: World, lane_index: int, index: int, now_s: float) -> None:
    lane, member = world.sharing.lanes[unsigned(lane_index)], world.sharing.members[unsigned(index)]
    member.lane, member.key = lane_index, now_s
    lane.front = inserted(world.sharing.members, lane.front, index)
    lane.waiting += 1
    lane.waiting_bits += member.bits


@inline
def leave_lane(world: World, index: int) -> int:
    """Returns the task whose turn has thereby come, or NONE."""
    member = world.sharing.members[unsigned(index)]
    lane, member.lane = world.sharing.lanes[unsigned(member.lane)], NONE
    was_active = lane.active == index
    if was_active:
        lane.active = index = signed(lane.front)
    if index != NONE:
        lane.front = removed(world.sharing.members, lane.front, index)
        lane.waiting -= 1
        lane.waiting_bits = lane.waiting_bits - world.sharing.members[index].bits if lane.waiting else 0.0
    return signed(index if was_active else NONE)
