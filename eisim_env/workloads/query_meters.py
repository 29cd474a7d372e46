"""Follows source events through each node, for those who charge for a query by its events.

A source event counts at a node once for each path by which it has come.
"""

from typing import NamedTuple

import numpy as np

from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.jit.compiled import Record, inline
from eisim_env.workloads.query_state import Flow, batch_of, inbox_of, outbox_of, slot_of


class Reading(NamedTuple):
    """The first four are since the last reading."""

    generated: float
    taken: float
    passed: float
    waited_s: float
    waiting: float
    folded: float


@inline
def read_meter(flow: Flow, node: int, now_s: float) -> Reading:
    meter = flow.meters[node]
    waited_s = meter.waited_s + meter.waiting * (now_s - meter.since_s)
    reading = Reading(meter.generated, meter.taken, meter.passed, waited_s, meter.waiting, meter.folded)
    meter.generated = meter.taken = meter.passed = meter.waited_s = 0.0
    meter.since_s = now_s
    return reading


@inline
def whole_events(backlog: float) -> float:
    return np.floor(backlog + NEGLIGIBLE)


@inline
def meter_waiting(flow: Flow, index: int) -> None:
    """Called whenever a node has gained or lost events."""
    node, meter, now_s = flow.nodes[index], flow.meters[index], flow.cursor[0].now_s
    stage = flow.stages[node.stage]
    meter.waited_s += meter.waiting * (now_s - meter.since_s)
    meter.since_s, meter.waiting, meter.folded = now_s, whole_events(node.backlog), 0.0
    for lane in range(stage.lanes):
        meter.waiting += outbox_of(flow, node, stage, lane).total + batch_of(flow, node, stage, lane).total
        for channel in range(stage.first_input, stage.first_input + stage.inputs):
            meter.waiting += inbox_of(flow, node, flow.inputs[channel], lane).total
        if stage.slots:
            meter.folded += slot_of(flow, node, stage, node.slot, lane).total


@inline
def meter_task(flow: Flow, index: int) -> None:
    node = flow.nodes[index]
    stage = flow.stages[node.stage]
    for lane in range(stage.lanes):
        flow.meters[index].taken += batch_of(flow, node, stage, lane).total


@inline
def meter_passing(flow: Flow, index: int, events: Record, share: float) -> None:
    if len(flow.meters):
        flow.meters[index].passed += events.total * share
