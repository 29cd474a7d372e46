"""Events flowing through the devices' query instances, between the tasks that process them.

A node is one stage of one instance. Whatever may let a node move on touches it, and the edge simulator
attends to touched nodes before its clock goes on. Every set is a run of rows, one per lane.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from eisim_env.compiled import Record, Records, inline, loose_row, record, signed, unsigned
from eisim_env.workloads.query_plan import CONSUMER, DISCARD, KEEP, PRODUCER, SHED_RESULTS, SUM, WINDOW

NO_TASK = -1
IDLE, UNDER_WAY, DELIVERED, FAILED = range(4)

NODE = record(
    backlog="f8",  # a producer's events that have not entered the query: deferred ones, and a fraction
    stage="u4",
    first_node="u4",
    first_set="u4",
    device="u4",
    slot="u4",
    task="u1",
    is_touched="?",
)
# A producer gets `events`, or a window closes.
PULSE = record(time_s="f8", events="f8", node="u4")
FLOW_CURSOR = record(now_s="f8", touched="u4", next_pulse="u4")


class Flow(NamedTuple):
    cursor: Records
    stages: Records
    inputs: Records
    outputs: Records
    nodes: Records
    sets: Records
    touched: NDArray[np.uint32]
    totals: NDArray[np.float64]
    request: Records
    """One arrival: the task that `attend` last asked for."""


@inline
def take_pulse(flow: Flow, pulse: Record) -> None:
    node = flow.nodes[pulse.node]
    stage = flow.stages[node.stage]
    flow.cursor[0].now_s = pulse.time_s
    if stage.kind == PRODUCER:
        node.backlog += pulse.events
        stage.received += pulse.events
    else:
        _close_window(flow, node, stage)
    _touch(flow, pulse.node)


@inline
def report_task(flow: Flow, index: int, is_delivered: bool, now_s: float) -> None:
    """A late result still counts as delivered; a task that failed in any other way loses its events."""
    flow.cursor[0].now_s = now_s
    flow.nodes[index].task = DELIVERED if is_delivered else FAILED
    _touch(flow, unsigned(index))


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
    _send(flow, node, stage)
    if stage.kind == PRODUCER or node.task != IDLE or not _gather_batch(flow, node, stage):
        return NO_TASK
    if stage.kind == CONSUMER:
        _consume(flow, node, stage)
        return NO_TASK
    _request_task(flow, node, stage)
    return signed(index)


@inline
def _touch(flow: Flow, index: int) -> None:
    if not flow.nodes[index].is_touched:
        flow.nodes[index].is_touched = True
        flow.touched[flow.cursor[0].touched] = index
        flow.cursor[0].touched += 1


@inline
def _outbox(flow: Flow, node: Record, stage: Record, lane: int) -> Record:
    return flow.sets[np.uint64(node.first_set + stage.outbox + lane)]


@inline
def _batch(flow: Flow, node: Record, stage: Record, lane: int) -> Record:
    return _outbox(flow, node, stage, stage.lanes + lane)


@inline
def _slot(flow: Flow, node: Record, stage: Record, slot: int, lane: int) -> Record:
    return _outbox(flow, node, stage, (2 + slot) * stage.lanes + lane)


@inline
def _inbox(flow: Flow, node: Record, channel: Record, lane: int) -> Record:
    return flow.sets[np.uint64(node.first_set + channel.inbox + lane)]


@inline
def _room(flow: Flow, node: Record, stage: Record) -> float:
    """How many more events the node may put out before a successor's queue is full."""
    room = np.inf
    for index in range(stage.first_output, stage.first_output + stage.outputs):
        channel = flow.outputs[index]
        if channel.holds_back:
            room = min(room, (channel.bound - _inbox(flow, node, channel, 0).count) / channel.selectivity)
    return max(room, 0.0)


@inline
def _let_events_in(flow: Flow, node: Record, stage: Record) -> None:
    whole = np.floor(node.backlog + NEGLIGIBLE)
    count = whole if stage.shedding == KEEP else min(whole, np.floor(_room(flow, node, stage)))
    node.backlog -= count
    stage.processed += count
    if stage.shedding == DISCARD:
        node.backlog -= whole - count
        stage.shed += whole - count
    fresh = loose_row(flow.sets)
    for lane in range(stage.lanes):
        create(fresh, count, flow.cursor[0].now_s)
        fresh.total *= lane == stage.lane
        merge(_outbox(flow, node, stage, lane), fresh)


@inline
def _send(flow: Flow, node: Record, stage: Record) -> None:
    """Give each successor a copy of as much of the outbox as all have room for."""
    waiting = _outbox(flow, node, stage, 0).count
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
        taken = _accept(flow, node, channel, waiting * share * channel.selectivity)
        for lane in range(stage.lanes):
            assign(sent, _outbox(flow, node, stage, lane))
            select(sent, channel.selectivity)
            merge_portion(_inbox(flow, node, channel, lane), sent, share * taken)
        _touch(flow, node.first_node + channel.target)
    for lane in range(stage.lanes):
        portion(_outbox(flow, node, stage, lane), 1 - share)


@inline
def _accept(flow: Flow, node: Record, channel: Record, offered: float) -> float:
    """Count the events in at the receiver, and return the share that it does not discard."""
    receiver = flow.stages[flow.nodes[node.first_node + channel.target].stage]
    receiver.received += offered
    space = max(channel.bound - _inbox(flow, node, channel, 0).count, 0.0)
    if offered <= 0:
        return 0.0
    if channel.holds_back or offered <= space:
        return 1.0
    receiver.shed += offered - space
    return space / offered


@inline
def _gather_batch(flow: Flow, node: Record, stage: Record) -> bool:
    """Take all waiting events, or the share whose output has room, from each inbox alike."""
    waiting = 0.0
    for index in range(stage.first_input, stage.first_input + stage.inputs):
        waiting += _inbox(flow, node, flow.inputs[index], 0).count
    if waiting < NEGLIGIBLE:
        return False
    room = np.inf if stage.kind == WINDOW else _room(flow, node, stage)
    if room < NEGLIGIBLE:
        return False
    share = 1.0 if waiting * stage.selectivity <= room else room / (waiting * stage.selectivity)
    input_bits = 0.0
    for index in range(stage.first_input, stage.first_input + stage.inputs):
        channel = flow.inputs[index]
        input_bits += share * _inbox(flow, node, channel, 0).count * channel.event_bits
        for lane in range(stage.lanes):
            merge_portion(_batch(flow, node, stage, lane), _inbox(flow, node, channel, lane), share)
            portion(_inbox(flow, node, channel, lane), 1 - share)
        if channel.holds_back and _is_held_back(flow, flow.nodes[node.first_node + channel.source]):
            _touch(flow, node.first_node + channel.source)
    flow.request[0].input_bits = flow.request[0].container_bits = input_bits
    return True


@inline
def _is_held_back(flow: Flow, node: Record) -> bool:
    """Whether more room downstream could make a difference to the node."""
    stage = flow.stages[node.stage]
    return stage.kind != PRODUCER or node.backlog >= 1 - NEGLIGIBLE or _outbox(flow, node, stage, 0).count > 0


@inline
def _request_task(flow: Flow, node: Record, stage: Record) -> None:
    events, request = _batch(flow, node, stage, 0).count, flow.request[0]
    results = events * stage.selectivity
    if stage.kind == WINDOW and stage.output != SUM:
        results = min(events, stage.output)  # a partial aggregate
    request.time_s, request.device, request.deadline_s = flow.cursor[0].now_s, node.device, stage.deadline_s
    request.length_mi = events * stage.mi_per_event
    request.output_bits = results * stage.result_bits_per_event
    node.task = UNDER_WAY
    stage.tasks += 1
    stage.demanded_mi += request.length_mi


@inline
def _take_result(flow: Flow, node: Record, stage: Record) -> None:
    events = _batch(flow, node, stage, 0).count
    if node.task == DELIVERED:
        stage.processed += events
    else:
        stage.failed += events
    for lane in range(stage.lanes):
        batch = _batch(flow, node, stage, lane)
        if node.task == DELIVERED and stage.kind == WINDOW:
            merge(_slot(flow, node, stage, node.slot, lane), batch)
        elif node.task == DELIVERED:
            select(batch, stage.selectivity)
            merge(_outbox(flow, node, stage, lane), batch)
        clear(batch)
    node.task = IDLE


@inline
def _consume(flow: Flow, node: Record, stage: Record) -> None:
    events = _batch(flow, node, stage, 0)
    age(events, flow.cursor[0].now_s)
    stage.processed += events.count
    stage.latency_s += events.count * events.latency
    for lane in range(stage.lanes):
        flow.totals[stage.first_total + lane] += _batch(flow, node, stage, lane).total
        clear(_batch(flow, node, stage, lane))


@inline
def _close_window(flow: Flow, node: Record, stage: Record) -> None:
    """The result has the mean age of all slots, and the source events of the newest: each counts once."""
    result = loose_row(flow.sets)
    for slot in range(stage.slots):
        merge(result, _slot(flow, node, stage, slot, 0))
    if result.count > 0 and stage.output != 0:
        count = result.count if stage.output == SUM else stage.output
        shed = min(_longest_queue(flow, node, stage), count) if stage.shedding == SHED_RESULTS else 0.0
        stage.shed_results += shed
        for lane in range(stage.lanes):
            result.count, result.total = count, _slot(flow, node, stage, node.slot, lane).total
            merge_portion(_outbox(flow, node, stage, lane), result, 1 - shed / count)
    node.slot = (node.slot + 1) % stage.slots
    for lane in range(stage.lanes):
        clear(_slot(flow, node, stage, node.slot, lane))


@inline
def _longest_queue(flow: Flow, node: Record, stage: Record) -> float:
    longest = 0.0
    for index in range(stage.first_output, stage.first_output + stage.outputs):
        channel = flow.outputs[index]
        if channel.selectivity > 0:
            longest = max(longest, _inbox(flow, node, channel, 0).count / channel.selectivity)
    return longest
