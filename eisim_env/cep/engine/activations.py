"""One vertex running once (the paper's Algorithm 1), and the generation of events."""

import numpy as np

from eisim_env.cep import event_sets, flow_control
from eisim_env.cep.engine import queues, streams, windows
from eisim_env.cep.engine.state import NONE, State
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.cep.flow_control import CONSUMER, PRODUCER, WINDOW
from eisim_env.jit.compiled import Record, inline, loose_row

_NEARLY_ONE = 0.999


@inline
def generate(state: State, producer: Record, arrived: float, now: float) -> None:
    """Whole events enter the producer's queue, stamped `now`; a fraction is carried over."""
    producer.backlog += arrived
    space = streams.room(state.edges, producer, as_reported=True) - producer.queue.length
    entering = flow_control.let_in(producer.shedding, producer.backlog, 0.0 if producer.is_down else space)
    producer.backlog -= entering
    producer.deferred += min(arrived, producer.backlog)
    whole = np.floor(entering)
    producer.carry += entering - whole
    if producer.carry > _NEARLY_ONE:
        whole += 1.0
        producer.carry -= 1.0
    if whole > 0.0:
        events = loose_row(state.sets)
        event_sets.create(events, whole, now)
        events.total *= producer.total_weight
        streams.admit(state, producer, producer.queue, events, now)


@inline
def draw(state: State, vertex: Record, wanted: float, output: Record) -> None:
    """Take from each inbox in proportion to its length, and tell its sender how much now fits.

    A window keeps what it takes in its current slot. Any other vertex adds it to `output`.
    """
    takes_all = wanted > max(vertex.waiting - NEGLIGIBLE, 0.0)
    waiting = 0.0
    index = vertex.first_input
    while index != NONE:
        edge = state.edges[index]
        events = loose_row(state.sets)
        if edge.inbox.head != NONE:
            count = np.inf if takes_all else wanted * edge.inbox.length / vertex.waiting
            queues.take(state, edge.inbox, count, events)
        if vertex.kind == WINDOW:
            window = state.windows[vertex.window]
            event_sets.merge(state.sets[windows.slot_start(window, window.current_slot) + edge.place], events)
        else:
            event_sets.merge(output, events)
        waiting += edge.inbox.length
        if vertex.holds_back and not vertex.is_down:
            edge.reported_credit = flow_control.credit(vertex.bound, edge.inbox.length)
            edge.credit = flow_control.credit(edge.reported_credit, edge.transit.length)
        index = edge.next_input
    vertex.processed += vertex.waiting - waiting
    vertex.waiting = waiting


@inline
def activate(state: State, vertex: Record, instructions: float, start: float, end: float) -> None:
    """Whatever the vertex puts out carries the end of its slice of time."""
    state.run[0].activations += 1
    space = streams.room(state.edges, vertex)
    wanted = vertex.waiting if vertex.kind == WINDOW else min(vertex.waiting, space)
    if wanted * vertex.ipe > instructions:
        wanted = instructions / vertex.ipe
    state.vms[vertex.vm].busy_instructions += wanted * vertex.ipe

    output = loose_row(state.sets)
    if vertex.kind == WINDOW:
        windows.release_results(state, vertex, space, start, output)
    if vertex.kind == PRODUCER:
        queues.take(state, vertex.queue, wanted, output)
        vertex.processed += output.count
        vertex.waiting = vertex.queue.length
    else:
        draw(state, vertex, wanted, output)

    event_sets.age(output, end)
    if vertex.kind == CONSUMER:
        vertex.latency_sum += output.count * output.latency
        vertex.source_events += output.total * vertex.total_weight
    streams.emit(state, vertex, output, end)
