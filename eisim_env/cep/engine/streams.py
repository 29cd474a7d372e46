"""How events get from one vertex to the next: admission to a queue, backpressure, and the network."""

import numpy as np

from eisim_env.cep import event_sets, flow_control
from eisim_env.cep.engine import queues
from eisim_env.cep.engine.state import NONE, State
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.cep.flow_control import PRODUCER, WINDOW
from eisim_env.jit.compiled import Record, Records, inline, loose_row, rarely, subroutine
from eisim_env.jit.rules import NO_RULE, call_rule


@inline
def room(edges: Records, vertex: Record, as_reported: bool = False) -> float:
    """How many events `vertex` may put out before a successor's queue is full.

    `as_reported`, it is as of each successor's last turn. As in CEPSim, a producer lets events in by that.
    """
    least = np.inf
    index = vertex.first_output
    while index != NONE:
        edge = edges[index]
        credit = edge.reported_credit if as_reported else edge.credit
        least = flow_control.narrowed(least, credit, edge.selectivity)
        index = edge.next_output
    return least


@inline
def is_behind(state: State, vertex: Record, now: float) -> bool:
    return flow_control.is_behind(now - vertex.waiting_since, state.run[0].tick_s)


@inline
def _overflow(state: State, vertex: Record, waiting: float, now: float) -> float:
    if not is_behind(state, vertex, now):
        return 0.0
    bound = room(state.edges, vertex) if vertex.kind == PRODUCER else vertex.bound
    return flow_control.overflow(waiting, bound, vertex.per_tick)


@inline
def _unwanted(state: State, vertex: Record, queue: Record, events: Record, now: float) -> float:
    """How many of the arriving events the vertex drops."""
    if vertex.discards:
        return min(_overflow(state, vertex, queue.length + events.count, now), events.count)
    arrival = state.arguments[0].arrival
    arrival.count = events.count
    arrival.waiting = queue.length
    arrival.bound = vertex.bound
    arrival.age_s = events.latency + now - events.timestamp
    arrival.time_s = now
    chosen = call_rule(vertex.shedding_rule, arrival)
    return min(chosen, events.count) if chosen > 0.0 else 0.0


@inline
def admit(state: State, vertex: Record, queue: Record, events: Record, now: float) -> None:
    """A set arrives at one of a vertex's queues."""
    vertex.received += events.count
    if rarely(vertex.is_down):
        vertex.dropped += events.count
        vertex.lost += events.count
        return
    # The dynamic scheduler lets less than an instruction's worth of events lie.
    if vertex.waiting <= NEGLIGIBLE or vertex.waiting * vertex.ipe <= 1.0 < vertex.ipe:
        vertex.waiting_since = now
    if vertex.discards or vertex.shedding_rule != NO_RULE:
        dropped = _unwanted(state, vertex, queue, events, now)
        vertex.dropped += dropped
        event_sets.portion(events, 1.0 - dropped / events.count)
    if events.count > 0.0:
        vertex.waiting += events.count
        queues.push(state, queue, events)


@subroutine
def discard_leftovers(state: State, vm: Record, now: float) -> None:
    """As a tick ends: a batch that its vertex has not worked off by now is a queue, and is cut to size."""
    for position in range(vm.first, vm.last):
        vertex = state.vertices[state.order[position]]
        if not vertex.discards:
            continue
        vertex.per_tick = vertex.processed - vertex.processed_before
        vertex.processed_before = vertex.processed
        if vertex.kind == PRODUCER:
            _cut(state, vertex, vertex.queue, now)
        index = vertex.first_input
        while index != NONE:
            _cut(state, vertex, state.edges[index].inbox, now)
            index = state.edges[index].next_input


@inline
def _cut(state: State, vertex: Record, queue: Record, now: float) -> None:
    dropped = loose_row(state.sets)
    queues.take(state, queue, _overflow(state, vertex, queue.length, now), dropped)
    vertex.dropped += dropped.count
    vertex.waiting = max(vertex.waiting - dropped.count, 0.0)


@inline
def emit(state: State, vertex: Record, output: Record, now: float) -> None:
    """Each successor gets its own selection of the output."""
    index = vertex.first_output
    while index != NONE:
        edge = state.edges[index]
        index = edge.next_output
        events = loose_row(state.sets)
        event_sets.assign(events, output)
        event_sets.select(events, edge.selectivity)
        if events.count <= 0.0:
            continue
        events.total *= edge.part
        edge.credit = flow_control.credit(edge.credit, events.count)
        if edge.link == NONE:
            admit(state, state.vertices[edge.target], edge.inbox, events, now)
        else:
            link = state.links[edge.link]
            sent = now
            if link.seconds_per_byte > 0.0:
                sent = max(now, link.busy_until) + events.count * vertex.event_bytes * link.seconds_per_byte
                link.busy_until = sent
            queues.push(state, edge.transit, events)
            state.sets[edge.transit.tail].due = sent + link.delay


@subroutine
def deliver(state: State, vm: Record, now: float, budget: float) -> float:
    """Hand over the messages for a VM that are due by `now`; return when the next one is due.

    VMs take turns at a tick, so a sender may run first. It gets credit now for the events that the receiver
    is about to work off with its VM's `budget` of instructions.
    """
    next_due = np.inf
    for position in range(vm.first, vm.last):
        vertex = state.vertices[state.order[position]]
        index = vertex.first_input
        while index != NONE:
            edge = state.edges[index]
            index, before = edge.next_input, edge.inbox.length
            while edge.transit.head != NONE:
                due = state.sets[edge.transit.head].due
                if due > now:
                    next_due = min(next_due, due)
                    break
                events = loose_row(state.sets)
                queues.pop(state, edge.transit, events)
                admit(state, vertex, edge.inbox, events, now)
            if vertex.holds_back and not vertex.is_down:
                passing = min(edge.inbox.length - before, _workable(state, vertex, now, budget))
                outstanding = edge.inbox.length - passing + edge.transit.length
                edge.credit = flow_control.credit(vertex.bound, outstanding)
    return next_due


@inline
def _workable(state: State, vertex: Record, now: float, budget: float) -> float:
    """The most events that a vertex can process from `now`, with its VM's `budget` of instructions."""
    share = 1.0 if state.run[0].dynamic and vertex.share > 0.0 else vertex.share
    if vertex.paused_until > now or budget <= 0.0:
        return 0.0
    most = share * budget / vertex.ipe if vertex.ipe > 0.0 else np.inf
    index = vertex.first_output
    while index != NONE and vertex.kind != WINDOW:
        edge = state.edges[index]
        is_due = edge.transit.head != NONE and state.sets[edge.transit.tail].due <= now
        most = flow_control.narrowed(most, edge.credit + is_due * edge.transit.length, edge.selectivity)
        index = edge.next_output
    return most
