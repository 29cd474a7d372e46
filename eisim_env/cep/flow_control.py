"""Backpressure, bounds and shedding: the rules of both the stand-alone simulator and the market.

Each hands events over in batches, once a *period*: a tick, or `batch_s`. A batch is not a queue, so events
are shed only from a queue that has lasted for a whole period.
"""

import math

import numpy as np

from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.cep.vertices import KINDS, Vertex, Window
from eisim_env.jit.compiled import inline

PRODUCER, OPERATOR, WINDOW, CONSUMER = range(len(KINDS))
POLICIES = ("none", "defer", "discard", "results")
KEEP, DEFER, DISCARD, SHED_RESULTS = range(len(POLICIES))
SUM = -1.0
"""In place of a window's constant output: it puts out as many events as it holds."""
SAME_INSTANT_S = 1e-9


def queue_bound(vertex: Vertex) -> float:
    """The events that may wait on each of its incoming edges; infinite if there is no bound."""
    return getattr(vertex, "queue_bound", 0) or math.inf


def holding_bound(vertex: Vertex) -> float:
    """The queue length at which a vertex holds its senders back."""
    return math.inf if vertex.shedding == "discard" else queue_bound(vertex)


def discards(vertex: Vertex) -> bool:
    """Whether it drops events when its queue is full. A producer's is full when it is held back."""
    return vertex.shedding == "discard" and (vertex.kind == "producer" or queue_bound(vertex) < math.inf)


def window_output(window: Window) -> float:
    return SUM if window.output == "sum" else window.output


@inline
def credit(bound: float, outstanding: float) -> float:
    """How many more events an edge can take. Those `outstanding` wait at its end, or are on their way."""
    return max(bound - outstanding, 0.0)


@inline
def narrowed(room: float, edge_credit: float, selectivity: float) -> float:
    """A sender's room is what it may put out before the credit of one of its edges is used up."""
    return edge_credit / selectivity if selectivity > 0.0 and edge_credit < room * selectivity else room


@inline
def let_in(policy: int, backlog: float, room: float) -> float:
    """How much of a producer's backlog enters the query. One that defers lets in whole events that fit."""
    return min(backlog, np.floor(max(room, 0.0) + 1e-9)) if policy == DEFER else backlog


@inline
def is_behind(waited_s: float, period_s: float) -> bool:
    """Whether a vertex that has had events waiting for so long has a queue, and not just a batch."""
    return waited_s >= period_s - SAME_INSTANT_S


@inline
def overflow(waiting: float, bound: float, per_period: float) -> float:
    """How many events a vertex drops from a queue, if it discards and is behind.

    One that works off more than its bound in a period keeps that much, or it would stand idle.
    """
    excess = waiting - max(bound, per_period)
    return excess if excess > NEGLIGIBLE else 0.0


@inline
def lag(longest: float, waiting: float, selectivity: float) -> float:
    """How many results a window sheds: those that still wait at the successor that is furthest behind."""
    return max(longest, waiting / selectivity) if selectivity > 0.0 else longest


@inline
def combined(output: float, held: float) -> float:
    """The combination function (equation 1): how many results a window gives for the events it holds."""
    return held if output == SUM else output
