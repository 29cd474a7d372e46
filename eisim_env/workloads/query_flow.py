"""Events flowing through the devices' query instances, between the tasks that process them.

Whatever may let a node move on touches it, and the edge simulator attends to touched nodes before its clock
goes on.
"""

import numpy as np

from eisim_env.cep import flow_control
from eisim_env.cep.event_sets import (
    NEGLIGIBLE,
    age,
    assign,
    clear,
    create,
    merge,
    merge_portion,
    portion,
    select,
)
from eisim_env.cep.flow_control import CONSUMER, DEFER, PRODUCER, SHED_RESULTS, SUM, WINDOW
from eisim_env.jit.compiled import Record, inline, loose_row, signed, subroutine, unsigned
from eisim_env.workloads.query_losses import (
    accept,
    discard_last_batch,
    discard_leftovers,
    lose_everything,
    pace,
    successors_lag,
    workable_share,
)
from eisim_env.workloads.query_meters import meter_passing, meter_task, meter_waiting, whole_events
from eisim_env.workloads.query_state import (
    DELIVERED,
    FAILED,
    IDLE,
    UNDER_WAY,
    Flow,
    batch_of,
    inbox_of,
    outbox_of,
    slot_of,
)

__all__ = ["NO_TASK", "Flow", "abandon", "attend", "report_task", "take_pulse", "withdraw"]

NO_TASK = -1


@inline
def take_pulse(flow: Flow, pulse: Record) -> None:
    node = flow.nodes[pulse.node]
    stage = flow.stages[node.stage]
    flow.cursor[0].now_s = pulse.time_s
    if stage.kind == PRODUCER:
        if stage.discards:
            discard_last_batch(flow, node, stage)
        if len(flow.meters):
            new = whole_events(node.backlog + pulse.events) - whole_events(node.backlog)
            flow.meters[pulse.node].generated += new
        node.backlog += pulse.events
        stage.received += pulse.events
    else:
        _close_window(flow, pulse.node, node, stage)
    _touch(flow, pulse.node)


@inline
def report_task(flow: Flow, index: int, is_delivered: bool, now_s: float) -> None:
    """A late result still counts as delivered; a task that failed in any other way loses its events."""
    flow.cursor[0].now_s = now_s
    flow.nodes[index].task = DELIVERED if is_delivered else FAILED
    _touch(flow, unsigned(index))


@subroutine
def abandon(flow: Flow, index: int) -> None:
    """In place of `report_task`, once the node's device has died: its query loses all that it holds."""
    first = other = flow.nodes[index].first_node
    while other < len(flow.nodes) and flow.nodes[other].first_node == first:
        lose_everything(flow, flow.nodes[other])
        other += 1


@inline
def withdraw(flow: Flow, index: int) -> None:
    """`abandon`, for the task that `attend` has just asked for: a dead device does not create it."""
    stage = flow.stages[flow.nodes[index].stage]
    stage.tasks -= 1
    stage.demanded_mi -= flow.request[0].length_mi
    abandon(flow, index)


@inline
def attend(flow: Flow) -> int:
    """Move one touched node on. Returns the node if it asks for the task in `flow.request`, else NO_TASK."""
    cursor = flow.cursor[0]
    cursor.touched -= 1
    index = flow.touched[cursor.touched]
    node = flow.nodes[index]
    stage = flow.stages[node.stage]
    node.is_touched = False
    if node.task >= DELIVERED:
        _take_result(flow, node, stage)
    if stage.kind == PRODUCER:
        _let_events_in(flow, node, stage)
    elif stage.discards:
        discard_leftovers(flow, node, stage)
    _send(flow, index, node, stage)
    if len(flow.meters) and stage.kind != CONSUMER:
        meter_waiting(flow, index)
    if stage.kind == PRODUCER or node.task != IDLE or not _gather_batch(flow, node, stage):
        return NO_TASK
    if stage.kind == CONSUMER:
        _consume(flow, node, stage)
        return NO_TASK
    _request_task(flow, node, stage)
    if len(flow.meters):
        meter_task(flow, index)
    return signed(index)


@inline
def _touch(flow: Flow, index: int) -> None:
    if not flow.nodes[index].is_touched:
        flow.nodes[index].is_touched = True
        flow.touched[flow.cursor[0].touched] = index
        flow.cursor[0].touched += 1


@inline
def _room(flow: Flow, node: Record, stage: Record) -> float:
    """How many more events the node may put out before a successor's queue is full."""
    room = np.inf
    for index in range(stage.first_output, stage.first_output + stage.outputs):
        channel = flow.outputs[index]
        if channel.holds_back:
            credit = flow_control.credit(channel.bound, inbox_of(flow, node, channel, 0).count)
            room = flow_control.narrowed(room, credit, channel.selectivity)
    return room


@inline
def _let_events_in(flow: Flow, node: Record, stage: Record) -> None:
    room = _room(flow, node, stage) if stage.shedding == DEFER else np.inf
    count = flow_control.let_in(stage.shedding, whole_events(node.backlog), room)
    node.backlog -= count
    stage.processed += count
    fresh = loose_row(flow.sets)
    for lane in range(stage.lanes):
        create(fresh, count, flow.cursor[0].now_s)
        fresh.total *= lane == stage.lane
        merge(outbox_of(flow, node, stage, lane), fresh)


@inline
def _send(flow: Flow, sender: int, node: Record, stage: Record) -> None:
    """Give each successor a copy of as much of the outbox as all have room for."""
    waiting = outbox_of(flow, node, stage, 0).count
    if waiting <= 0:
        return
    room = _room(flow, node, stage)
    if room < NEGLIGIBLE:
        return
    share = 1.0 if waiting <= room + NEGLIGIBLE else room / waiting
    stage.sent += waiting * share
    sent = loose_row(flow.sets)
    for index in range(stage.first_output, stage.first_output + stage.outputs):
        channel = flow.outputs[index]
        taken = accept(flow, node, channel, waiting * share * channel.selectivity)
        for lane in range(stage.lanes):
            assign(sent, outbox_of(flow, node, stage, lane))
            select(sent, channel.selectivity)
            merge_portion(inbox_of(flow, node, channel, lane), sent, share * taken)
        _touch(flow, node.first_node + channel.target)
    for lane in range(stage.lanes):
        meter_passing(flow, sender, outbox_of(flow, node, stage, lane), share)
        portion(outbox_of(flow, node, stage, lane), 1 - share)


@inline
def _gather_batch(flow: Flow, node: Record, stage: Record) -> bool:
    """Take all waiting events, or the share whose output has room, from each inbox alike."""
    waiting = 0.0
    for index in range(stage.first_input, stage.first_input + stage.inputs):
        waiting += inbox_of(flow, node, flow.inputs[index], 0).count
    if waiting < NEGLIGIBLE:
        node.waiting_since_s = np.inf
        return False
    room = np.inf if stage.kind == WINDOW else _room(flow, node, stage)
    if room < NEGLIGIBLE:
        return False
    share = 1.0 if waiting * stage.selectivity <= room else room / (waiting * stage.selectivity)
    if stage.discards:
        share = min(share, workable_share(flow, node, stage))
    if waiting * (1 - share) < NEGLIGIBLE:
        node.waiting_since_s = np.inf
    input_bits = 0.0
    for index in range(stage.first_input, stage.first_input + stage.inputs):
        channel = flow.inputs[index]
        input_bits += share * inbox_of(flow, node, channel, 0).count * channel.event_bits
        for lane in range(stage.lanes):
            merge_portion(batch_of(flow, node, stage, lane), inbox_of(flow, node, channel, lane), share)
            portion(inbox_of(flow, node, channel, lane), 1 - share)
        if channel.holds_back and _is_held_back(flow, flow.nodes[node.first_node + channel.source]):
            _touch(flow, node.first_node + channel.source)
    flow.request[0].input_bits = flow.request[0].container_bits = input_bits
    return True


@inline
def _is_held_back(flow: Flow, node: Record) -> bool:
    """Whether more room downstream could make a difference to the node."""
    stage = flow.stages[node.stage]
    return (
        stage.kind != PRODUCER or node.backlog >= 1 - NEGLIGIBLE or outbox_of(flow, node, stage, 0).count > 0
    )


@inline
def _request_task(flow: Flow, node: Record, stage: Record) -> None:
    events, request = batch_of(flow, node, stage, 0).count, flow.request[0]
    results = events * stage.selectivity
    if stage.kind == WINDOW and stage.output != SUM:
        results = min(events, stage.output)  # a partial aggregate
    request.time_s, request.device, request.deadline_s = flow.cursor[0].now_s, node.device, stage.deadline_s
    request.length_mi = events * stage.mi_per_event
    request.output_bits = results * stage.result_bits_per_event
    node.task, node.started_s, node.taken = UNDER_WAY, request.time_s, events
    stage.tasks += 1
    stage.demanded_mi += request.length_mi


@inline
def _take_result(flow: Flow, node: Record, stage: Record) -> None:
    events = batch_of(flow, node, stage, 0).count
    if node.task == DELIVERED:
        stage.processed += events
        if stage.discards:
            node.per_period = pace(flow, node)
    else:
        stage.failed += events
    for lane in range(stage.lanes):
        batch = batch_of(flow, node, stage, lane)
        if node.task == DELIVERED and stage.kind == WINDOW:
            merge(slot_of(flow, node, stage, node.slot, lane), batch)
        elif node.task == DELIVERED:
            select(batch, stage.selectivity)
            merge(outbox_of(flow, node, stage, lane), batch)
        clear(batch)
    node.task = IDLE


@inline
def _consume(flow: Flow, node: Record, stage: Record) -> None:
    events = batch_of(flow, node, stage, 0)
    age(events, flow.cursor[0].now_s)
    stage.processed += events.count
    stage.latency_s += events.count * events.latency
    stage.on_time += events.count * (events.latency <= stage.deadline_s)
    for lane in range(stage.lanes):
        flow.totals[stage.first_total + lane] += batch_of(flow, node, stage, lane).total
        clear(batch_of(flow, node, stage, lane))


@inline
def _close_window(flow: Flow, index: int, node: Record, stage: Record) -> None:
    """The result has the mean age of all slots, and the source events of the newest: each counts once."""
    result = loose_row(flow.sets)
    for slot in range(stage.slots):
        merge(result, slot_of(flow, node, stage, slot, 0))
    if result.count > 0 and stage.output != 0:
        count = flow_control.combined(stage.output, result.count)
        shed = min(successors_lag(flow, node, stage), count) if stage.shedding == SHED_RESULTS else 0.0
        stage.shed_results += shed
        for lane in range(stage.lanes):
            result.count, result.total = count, slot_of(flow, node, stage, node.slot, lane).total
            merge_portion(outbox_of(flow, node, stage, lane), result, 1 - shed / count)
    if stage.output == 0:
        for lane in range(stage.lanes):
            meter_passing(flow, index, slot_of(flow, node, stage, node.slot, lane), 1.0)
    node.slot = (node.slot + 1) % stage.slots
    for lane in range(stage.lanes):
        clear(slot_of(flow, node, stage, node.slot, lane))
