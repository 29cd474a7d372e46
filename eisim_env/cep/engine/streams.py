"""How events get from one vertex to the next: admission to a queue, backpressure, and the network."""

import numpy as np

from eisim_env.cep import event_sets
from eisim_env.cep.engine import queues
from eisim_env.cep.engine.state import DISCARD, NONE, State
from eisim_env.compiled import Record, Records, inline, loose_row, subroutine
from eisim_env.rules import NO_RULE, call_rule


@inline
def room(edges: Records, vertex: Record) -> float:
    """How many events `vertex` may put out before a successor's credit is used up."""
    least = np.inf
    index = vertex.first_output
    while index != NONE:
        edge = edges[index]
        if edge.credit < least * edge.selectivity and edge.selectivity > 0.0:
            least = edge.credit / edge.selectivity
        index = edge.next_output
    return least


@inline
def unwanted(arguments: Records, vertex: Record, queue: Record, events: Record, now: float) -> float:
    """How many of the arriving events the vertex drops."""
    if vertex.shedding_rule == NO_RULE:
        return min(max(events.count + queue.length - vertex.bound, 0.0), events.count)
    arrival = arguments[0].arrival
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
    if vertex.shedding_rule != NO_RULE or (vertex.shedding == DISCARD and vertex.bound > 0.0):
        dropped = unwanted(state.arguments, vertex, queue, events, now)
        vertex.dropped += dropped
        event_sets.portion(events, 1.0 - dropped / events.count)
    if events.count > 0.0:
        vertex.waiting += events.count
        queues.push(state, queue, events)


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
def deliver(state: State, vm: Record, now: float) -> float:
    """Hand over the messages for a VM that are due by `now`; return when the next one is due."""
    next_due = np.inf
    for position in range(vm.first, vm.last):
        vertex = state.vertices[state.order[position]]
        index = vertex.first_input
        while index != NONE:
            edge = state.edges[index]
            index = edge.next_input
            while edge.transit.head != NONE:
                due = state.sets[edge.transit.head].due
                if due > now:
                    next_due = min(next_due, due)
                    break
                events = loose_row(state.sets)
                queues.pop(state, edge.transit, events)
                admit(state, vertex, edge.inbox, events, now)
    return next_due
