"""What becomes of a vertex's events when it fails, and when replicas come and go."""

import numpy as np

from eisim_env.cep import event_sets, flow_control
from eisim_env.cep.engine import queues
from eisim_env.cep.engine.state import NONE, State
from eisim_env.cep.engine.windows import slot_start
from eisim_env.cep.flow_control import WINDOW
from eisim_env.jit.compiled import Record, brief_kernel, inline, loose_row


@brief_kernel
def apply_failures(state: State, has_crashed: np.ndarray) -> None:
    """A vertex is down if it has crashed, or if its VM is down."""
    for index, vertex in enumerate(state.vertices):
        was_down, vertex.is_down = vertex.is_down, has_crashed[index] or state.vms[vertex.vm].is_down
        is_stalled = vertex.is_down and not vertex.is_retired
        if is_stalled:
            _wipe(state, vertex)
        if is_stalled or was_down != vertex.is_down:
            _renew_credit(state, vertex)


@inline
def _renew_credit(state: State, vertex: Record) -> None:
    """For its senders. A vertex that is down holds nobody back."""
    bound, index = vertex.bound if vertex.holds_back and not vertex.is_down else np.inf, vertex.first_input
    while index != NONE:
        edge = state.edges[index]
        edge.reported_credit = flow_control.credit(bound, edge.inbox.length)
        edge.credit = flow_control.credit(edge.reported_credit, edge.transit.length)
        index = edge.next_input


@inline
def _wipe(state: State, vertex: Record) -> None:
    """It loses its queues and its state. What it has sent is safe."""
    own, waiting = loose_row(state.sets), loose_row(state.sets)
    queues.take(state, vertex.queue, np.inf, own)
    edge = vertex.first_input
    while edge != NONE:
        queues.take(state, state.edges[edge].inbox, np.inf, waiting)
        edge = state.edges[edge].next_input
    vertex.dropped += vertex.waiting
    vertex.lost += vertex.waiting
    vertex.waiting, vertex.holds_results = 0.0, False
    if vertex.kind == WINDOW:
        window = state.windows[vertex.window]
        window.shed += own.count
        vertex.lost += own.count
        for position in range(window.first_set, slot_start(window, window.slots)):
            window.lost_state += state.sets[position].count
            event_sets.clear(state.sets[position])


@brief_kernel
def pass_keys(state: State, giving: int, taking: int, share: float) -> None:
    """That share of a window's state goes to another replica, slot by slot."""
    giver, taker = state.windows[state.vertices[giving].window], state.windows[state.vertices[taking].window]
    for age in range(giver.slots):
        given = slot_start(giver, (giver.current_slot + age) % giver.slots)
        taken = slot_start(taker, (taker.current_slot + age) % giver.slots)
        for place in range(giver.inputs):
            event_sets.merge_portion(state.sets[taken + place], state.sets[given + place], share)
            event_sets.portion(state.sets[given + place], 1.0 - share)


@brief_kernel
def pass_queues(state: State, giving: int, taking: int, share: float) -> None:
    """That share of what waits at a replica, or is on its way there, counts as another's."""
    giver, taker = state.vertices[giving], state.vertices[taking]
    if taker.waiting <= 0.0:
        taker.waiting_since = giver.waiting_since
    index, waiting = giver.first_input, 0.0
    while index != NONE:
        edge, twin = state.edges[index], state.edges[taker.first_input]
        while twin.source != edge.source:
            twin = state.edges[twin.next_input]
        moved = _pass(state, edge.inbox, twin.inbox, share)
        giver.received -= moved
        taker.received += moved
        taker.waiting += moved
        due = max(_last_due(state, edge.transit), _last_due(state, twin.transit))
        if _pass(state, edge.transit, twin.transit, share) > 0.0:
            state.sets[twin.transit.tail].due = due
        index, waiting = edge.next_input, waiting + edge.inbox.length
    giver.waiting = waiting
    if giver.kind == WINDOW:
        held = _pass(state, giver.queue, taker.queue, share)
        state.windows[giver.window].results -= held
        state.windows[taker.window].results += held
        giver.holds_results, taker.holds_results = giver.queue.length > 0.0, taker.queue.length > 0.0
    _renew_credit(state, giver)
    _renew_credit(state, taker)


@inline
def _pass(state: State, source: Record, target: Record, share: float) -> float:
    events = loose_row(state.sets)
    queues.take(state, source, share * source.length if share < 1.0 else np.inf, events)
    if events.count > 0.0:
        queues.push(state, target, events)
    return events.count


@inline
def _last_due(state: State, transit: Record) -> float:
    return 0.0 if transit.head == NONE else state.sets[transit.tail].due
