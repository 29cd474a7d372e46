"""First-in, first-out queues of event sets (equation 7), linked through one pool."""

from eisim_env.cep import event_sets
from eisim_env.cep.engine.state import NONE, State
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.jit.compiled import Record, inline


@inline
def push(state: State, queue: Record, events: Record) -> None:
    """Put a copy of a set at the tail. Should one tick use up the pool, it joins the last set instead."""
    run, sets = state.run[0], state.sets
    queue.length += events.count
    if queue.head != NONE and run.free_sets <= run.reserved_sets:
        event_sets.merge(sets[queue.tail], events)
        return
    fresh = run.first_free
    run.first_free = sets[fresh].next
    run.free_sets -= 1
    event_sets.assign(sets[fresh], events)
    sets[fresh].next = NONE
    if queue.head == NONE:
        queue.head = fresh
    else:
        sets[queue.tail].next = fresh
    queue.tail = fresh


@inline
def pop(state: State, queue: Record, into: Record) -> None:
    """Merge the set at the head into another."""
    run, index = state.run[0], queue.head
    head = state.sets[index]
    event_sets.merge(into, head)
    queue.length = 0.0 if head.next == NONE else max(queue.length - head.count, 0.0)
    queue.head = head.next
    head.next = run.first_free
    run.first_free = index
    run.free_sets += 1


@inline
def take(state: State, queue: Record, wanted: float, into: Record) -> None:
    """Merge the first `wanted` events into a set. A negligible leftover goes along with them."""
    while wanted > 0.0 and queue.head != NONE:
        count = state.sets[queue.head].count
        if count < wanted + NEGLIGIBLE:
            pop(state, queue, into)
        else:
            event_sets.extract(into, state.sets[queue.head], wanted)
            queue.length -= wanted
        wanted -= count
