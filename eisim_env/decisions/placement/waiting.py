"""How long events have waited. Counts cannot tell: a queue that discards stays short for ever."""

import bisect

import numpy as np

from eisim_env.cep.engine.state import NONE, State
from eisim_env.cep.engine.windows import slot_start
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.cep.flow_control import WINDOW
from eisim_env.jit.compiled import Record, inline


@inline
def waits_s(state: State, vertex: Record, now: float) -> tuple[float, float]:
    """Of the first events at a vertex or on their way there: since the vertex before, and in their query."""
    longest, index = _longer(state, vertex.queue, now, (0.0, 0.0)), vertex.first_input
    while index != NONE:
        edge = state.edges[index]
        longest = _longer(state, edge.inbox, now, _longer(state, edge.transit, now, longest))
        index = edge.next_input
    if vertex.kind != WINDOW:
        return longest
    # An open window's events count with their mean age, as its result will.
    window, count, summed_s = state.windows[vertex.window], 0.0, 0.0
    for events in state.sets[window.first_set : slot_start(window, window.slots)]:
        count += events.count
        summed_s += events.count * (now - events.timestamp + events.latency)
    return longest[0], max(longest[1], summed_s / count if count > NEGLIGIBLE else 0.0)


@inline
def _longer(state: State, queue: Record, now: float, longest: tuple[float, float]) -> tuple[float, float]:
    if queue.length <= NEGLIGIBLE:
        return longest
    head = state.sets[queue.head]
    return max(longest[0], now - head.timestamp), max(longest[1], now - head.timestamp + head.latency)


class Deferral:
    """The wait of a producer's deferred events, which the simulator's latency leaves out.

    They enter in order of arrival. Within a step, they are taken to arrive evenly.
    """

    def __init__(self) -> None:
        self._times_s, self._arrived, self._waits_s = [0.0], [0.0], [0.0]

    def record(self, time_s: float, arrived: float, backlog: float) -> None:
        self._times_s.append(time_s)
        self._arrived.append(max(arrived, self._arrived[-1]))
        since_s = _read_off(arrived - backlog, self._arrived, self._times_s)
        self._waits_s.append(time_s - since_s if backlog > NEGLIGIBLE else 0.0)

    def wait_s(self, entered_s: float) -> float:
        """Of the events that entered their query at that time, or were next in line."""
        return _read_off(entered_s, self._times_s, self._waits_s)


def _read_off(x: float, xs: list[float], ys: list[float]) -> float:
    """Interpolate, at a cost that does not grow with the episode. On a flat stretch of `xs`, take its end."""
    after = max(bisect.bisect_right(xs, x), 1)
    return float(np.interp(x, xs[after - 1 : after + 1], ys[after - 1 : after + 1]))
