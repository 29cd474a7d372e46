"""Closing a window and sending its results (the paper's Algorithms 2 and 3)."""

import numpy as np

from eisim_env.cep import event_sets, flow_control
from eisim_env.cep.engine import queues, streams
from eisim_env.cep.engine.state import NONE, State
from eisim_env.cep.flow_control import SAME_INSTANT_S, SHED_RESULTS, SUM
from eisim_env.jit.compiled import Record, inline, loose_row
from eisim_env.jit.rules import NO_RULE, call_rule


@inline
def is_due(window: Record, now: float) -> bool:
    return now + SAME_INSTANT_S >= window.next_closing


@inline
def slot_start(window: Record, slot: int) -> int:
    """A slot's sets follow one another in the pool, one for each input."""
    return window.first_set + slot * window.inputs


@inline
def combine(state: State, window: Record, count: float, part: float) -> float:
    """The combination function (equation 1), given the count in all slots, and its part of the keys."""
    if window.combination_rule == NO_RULE:
        return flow_control.combined(window.output, count) * (1.0 if window.output == SUM else part)
    contents = state.arguments[0].contents
    contents.count = count
    contents.time_s = window.next_closing
    for position in range(len(contents.counts)):
        contents.counts[position] = 0.0
    for offset in range(window.slots * window.inputs):
        contents.counts[offset % window.inputs] += state.sets[window.first_set + offset].count
    chosen = call_rule(window.combination_rule, contents)
    return chosen if 0.0 < chosen < np.inf else 0.0


@inline
def close(state: State, window: Record, part: float, result: Record) -> None:
    """Combine all slots into the empty set `result`, and start the next slot."""
    for index in range(window.first_set, slot_start(window, window.slots)):
        event_sets.merge(result, state.sets[index])
    if result.count > 0.0:
        result.count = combine(state, window, result.count, part)
    closed = slot_start(window, window.current_slot)
    window.next_closing += window.advance
    window.current_slot = (window.current_slot + 1) % window.slots
    # Earlier results have already accounted for the source events of the older slots.
    result.total = 0.0
    for offset in range(window.inputs):
        result.total += state.sets[closed + offset].total
        event_sets.clear(state.sets[slot_start(window, window.current_slot) + offset])


@inline
def successors_lag(state: State, vertex: Record, now: float) -> float:
    """How many of a window's results still wait at the successor that is furthest behind."""
    most = 0.0
    index = vertex.first_output
    while index != NONE:
        edge = state.edges[index]
        if streams.is_behind(state, state.vertices[edge.target], now):
            most = flow_control.lag(most, edge.inbox.length, edge.selectivity)
        index = edge.next_output
    return most


@inline
def release_results(state: State, vertex: Record, space: float, now: float, output: Record) -> None:
    """Add held results, then those of each window that has closed, to `output` as far as `space` goes."""
    window = state.windows[vertex.window]
    released = min(vertex.queue.length, space)
    queues.take(state, vertex.queue, released, output)
    space -= released
    while is_due(window, now):
        result = loose_row(state.sets)
        close(state, window, vertex.part, result)
        count = result.count
        if count <= 0.0:
            continue
        window.results += count
        if vertex.shedding == SHED_RESULTS:
            shed = min(successors_lag(state, vertex, now), count)
            window.shed += shed
            event_sets.portion(result, 1.0 - shed / count)
        fitting = min(count, space)
        space -= fitting
        event_sets.merge_portion(output, result, fitting / count)
        event_sets.portion(result, 1.0 - fitting / count)
        if result.count > 0.0:
            queues.push(state, vertex.queue, result)
    vertex.holds_results = vertex.queue.length > 0.0
