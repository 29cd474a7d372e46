"""A slotted uplink. If several agents' devices in a cell send in one slot, all their tasks wait on."""

import math

from eisim_env.edge.events.waiting import wait_in_lane
from eisim_env.edge.physics.energy import commit
from eisim_env.edge.state.records import CHOOSE_LOCAL, CONTENDS, NEW, NONE
from eisim_env.edge.state.switches import in_whole_slots, slack_s, step_end_s
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks.transfers import site_of, upload_j
from eisim_env.jit.compiled import Record, inline, optional, signed, subroutine

_COLLIDED = -3
"""In place of a task's target, while its failed slot lasts."""


@inline
def announce_sending(world: World, index: int, now_s: float) -> None:
    """During a pause, for a task that its agent has sent."""
    if len(world.agents.uplinks):
        task = world.tasks[index]
        uplink = world.agents.uplinks[site_of(world, task.device, now_s)]
        if now_s > uplink.at_s + slack_s(world):
            uplink.at_s, uplink.senders = now_s, uplink.busy_until_s > now_s + slack_s(world)
        uplink.senders, uplink.attempts, task.flags = (
            uplink.senders + 1,
            uplink.attempts + 1,
            task.flags | CONTENDS,
        )


@inline
def senders_heard(world: World, site: int, now_s: float) -> int:
    """How many sent in a cell in the slot that has just ended."""
    if site == NONE or not len(world.agents.uplinks):
        return 0
    uplink = world.agents.uplinks[site]
    if (
        in_whole_slots(world, uplink.at_s + 2 * slack_s(world))
        > now_s - slack_s(world)
        > uplink.at_s + slack_s(world)
    ):
        return signed(uplink.senders)
    return 1 if uplink.busy_until_s > now_s - slack_s(world) and uplink.at_s < now_s - slack_s(world) else 0


@optional("slotted")
def hold_if_collided(world: World, task: Record, index: int, now_s: float) -> bool:
    return bool(task.flags & CONTENDS) and task.stage == NEW and _contend(world, task, signed(index), now_s)


@subroutine
def _contend(world: World, task: Record, index: int, now_s: float) -> bool:
    member, access = world.sharing.members[index], world.hardware[world.devices[task.device].hardware]
    if member.target == _COLLIDED and world.agents.inbox[task.device] == NONE:  # its agent has gone
        task.flags, member.target = task.flags ^ CONTENDS, CHOOSE_LOCAL
        return False
    if member.target == _COLLIDED:
        task.flags, task.due_s = task.flags ^ CONTENDS, math.inf
        wait_in_lane(world, world.agents.inbox[task.device], index, task.created_s)
        if world.agents.pause[0].follows_each_task:
            world.agents.pause[0].time_s = min(world.agents.pause[0].time_s, now_s)
        return True
    uplink, sending_s = (
        world.agents.uplinks[site_of(world, task.device, now_s)],
        task.input_bits * access.s_per_bit,
    )
    if uplink.senders == 1:
        task.flags, uplink.busy_until_s = task.flags ^ CONTENDS, step_end_s(world, now_s + sending_s)
        return False
    member.target, task.due_s = _COLLIDED, step_end_s(world, now_s + 2 * slack_s(world))
    wasted_j = upload_j(world, task) * (
        (task.due_s - now_s) / sending_s if sending_s > task.due_s - now_s else 1.0
    )
    commit(world.devices[task.device], wasted_j)
    task.energy_j, uplink.collisions = task.energy_j + wasted_j, uplink.collisions + 1
    world.tally[0].access_j += wasted_j
    return True
