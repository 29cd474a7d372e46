"""What the devices' query instances hold, as arrays of records.

A node is one stage of one instance. Every set of events is a run of rows, one per lane.
"""

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Record, Records, inline, record
from eisim_env.jit.structs import Struct

IDLE, UNDER_WAY, DELIVERED, FAILED = range(4)

NODE = record(
    backlog="f8",  # a producer's events that have not entered the query: deferred ones, and a fraction
    waiting_since_s="f8",  # when its inboxes were last empty; infinite while they are
    # A stage that discards: its latest task's start and events, and the events that it can process in
    # `batch_s`, at the pace of its latest result and on a core of its device
    started_s="f8",
    taken="f4",
    per_period="f4",
    per_period_locally="f4",
    stage="u4",
    first_node="u4",
    first_set="u4",
    device="u4",
    slot="u4",
    input_at="u2",  # 1 more than the server on which its input has stayed; 0 for its device
    task="u1",
    is_touched="?",
)
# A producer gets `events`, or a window closes.
PULSE = record(time_s="f8", events="f8", node="u4")
# Source events at a node. The first four add up between readings.
METER = record(
    generated="f8",
    taken="f8",  # into tasks
    passed="f8",
    waited_s="f8",
    waiting="f8",  # in a queue or a task, since `since_s`
    since_s="f8",
    folded="f8",  # into a window, which they wait for whatever the processor does
)
FLOW_CURSOR = record(now_s="f8", touched="u4", next_pulse="u4")


class Flow(Struct):
    cursor: Records
    stages: Records
    inputs: Records
    outputs: Records
    nodes: Records
    sets: Records
    touched: NDArray[np.uint32]
    totals: NDArray[np.float64]
    meters: Records
    """One for each node, or none."""
    request: Records
    """One arrival: the task that `attend` last asked for."""


@inline
def outbox_of(flow: Flow, node: Record, stage: Record, lane: int) -> Record:
    return flow.sets[np.uint64(node.first_set + stage.outbox + lane)]


@inline
def batch_of(flow: Flow, node: Record, stage: Record, lane: int) -> Record:
    return outbox_of(flow, node, stage, stage.lanes + lane)


@inline
def slot_of(flow: Flow, node: Record, stage: Record, slot: int, lane: int) -> Record:
    return outbox_of(flow, node, stage, (2 + slot) * stage.lanes + lane)


@inline
def inbox_of(flow: Flow, node: Record, channel: Record, lane: int) -> Record:
    return flow.sets[np.uint64(node.first_set + channel.inbox + lane)]
