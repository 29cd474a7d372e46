"""What control costs: messages between servers, and inference on them.

Either is a row of the task pool, so that it competes with tasks for links and cores. It carries only a stamp,
the number of a step, which its channel shows once it has come through.
"""

import numpy as np

from eisim_env.edge.events.pool import free_task, store_task
from eisim_env.edge.events.waiting import await_next_step, clear_timeout, open_member
from eisim_env.edge.state.records import (
    AT_MACHINE,
    CONTROL,
    ENDED,
    FIRST_SIGNAL,
    MOST_NUMBERS,
    NONE,
    RUNNING,
    TO_SERVER,
    WAITING,
)
from eisim_env.edge.state.switches import is_signal
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks.compute import admit, cut_short, has_stopped
from eisim_env.edge.tasks.eviction import drop_if_late
from eisim_env.edge.tasks.transfers import step_towards_server
from eisim_env.jit.compiled import Record, clear, inline, loose_row, optional, signed, subroutine


@optional("control")
def begin_control(world: World) -> None:
    clear(world.control.tally)
    clear(world.control.unbilled_j)
    world.control.prices.fill(np.nan)


@inline
def post(world: World, channel: int, stamp: int, now_s: float) -> None:
    """While the loop stands. What needs neither a link nor a core arrives at once."""
    control, own, tally = world.control, world.control.channels[channel], world.control.tally[0]
    if own.source == own.target and not own.length_mi:
        own.arrived = stamp
        return
    control.outbox[tally.asked % len(control.outbox), 0] = channel
    control.outbox[tally.asked % len(control.outbox), 1] = stamp
    tally.asked += 1
    world.cursor[0].parts_s = min(world.cursor[0].parts_s, now_s)


@optional("control")
def begin_posted_signal(world: World, now_s: float) -> bool:
    """Returns whether there was one. The loop takes a step only while the pool has a free row."""
    control, tally = world.control, world.control.tally[0]
    if tally.begun == tally.asked:
        return False
    posted, row = control.outbox[tally.begun % len(control.outbox)], loose_row(world.tasks)
    channel, index = control.channels[posted[0]], signed(world.cursor[0].free_task)
    row.tier, row.operator, row.number = CONTROL, NONE, FIRST_SIGNAL + tally.begun % MOST_NUMBERS
    row.output_bits, row.next = posted[0], posted[1]  # it has no result and no agent
    row.site, row.machine = world.servers[channel.source].site, channel.target
    row.input_bits, row.length_mi, row.deadline_s = channel.bits, channel.length_mi, channel.deadline_s
    row.stage, row.created_s = AT_MACHINE if channel.length_mi else TO_SERVER, now_s
    row.due_s = now_s if channel.length_mi else now_s + control.overhead_s
    tally.begun += 1
    open_member(world, row, index)
    await_next_step(world, row, index)
    store_task(world.tasks, world.cursor[0], row)
    return True


@optional("control")
def carry_on_if_signal(world: World, index: int, now_s: float) -> bool:
    if not is_signal(world, world.tasks[index]):
        return False
    _carry(world, signed(index), now_s)
    return True


@optional("control")
def keep_ordered_prices(world: World) -> None:
    for server in range(len(world.control.prices)):
        if not np.isnan(world.control.prices[server]):
            world.servers[server].price = world.control.prices[server]


@subroutine
def _carry(world: World, index: int, now_s: float) -> None:
    row = world.tasks[index]
    if row.stage == RUNNING and has_stopped(world, row, now_s):
        cut_short(world, row)
    drop_if_late(world, row, index, now_s)
    if row.stage == AT_MACHINE:
        admit(world, row, index, now_s)
    while row.stage == TO_SERVER and row.due_s <= now_s and row.site != world.servers[row.machine].site:
        step_towards_server(world, row, index)
    if row.stage == WAITING or (row.stage != ENDED and row.due_s > now_s):
        await_next_step(world, row, index)
        return
    _book(world, row)
    channel = world.control.channels[int(row.output_bits)]
    if row.stage != ENDED:
        channel.arrived = max(channel.arrived, signed(row.next))
        if channel.pauses:
            world.agents.pause[0].time_s = min(world.agents.pause[0].time_s, now_s)
    clear_timeout(world, index)
    free_task(world.tasks, world.cursor[0], index)


@inline
def _book(world: World, row: Record) -> None:
    tally, hardware = world.control.tally[0], world.hardware[world.machines[row.machine].hardware]
    if row.length_mi:
        tally.inferences, tally.run_s = tally.inferences + (row.stage != ENDED), tally.run_s + row.execution_s
        if not world.settings.pay_on_time:
            world.control.unbilled_j[row.machine] += row.execution_s * hardware.mips * hardware.busy_j_per_mi
    else:
        tally.sent, tally.lost = tally.sent + 1, tally.lost + (row.stage == ENDED)
        tally.bits += row.input_bits * (row.stage != ENDED)
        world.tally[0].traffic_bits += row.input_bits * (row.stage != ENDED)
