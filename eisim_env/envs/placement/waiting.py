"""How long events have waited, in seconds of the clock, wherever they are held."""

import bisect
from typing import NamedTuple

import numpy as np

from eisim_env.cep import Simulation
from eisim_env.cep.engine.assembly import slot_positions
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.jit.routines import Floats


class Waits(NamedTuple):
    """By vertex, of the first events that it holds or that are on their way to it; 0 if there are none."""

    here_s: Floats
    """Since they left the vertex before."""
    in_query_s: Floats
    """Since they entered their query. An open window's events count with their mean, as its result will."""


class WatchedSimulation(Simulation):
    """Counts cannot tell how long events have waited: a queue that discards stays short for ever."""

    def waits(self) -> Waits:
        state, now = self._state, self.time_s
        vertices, edges = state.vertices, state.edges
        here_s, in_query_s = np.zeros((2, len(vertices)))
        for queues, holders in (
            (vertices["queue"], np.arange(len(vertices))),
            (edges["inbox"], edges["target"]),
            (edges["transit"], edges["target"]),
        ):
            held = queues["length"] > NEGLIGIBLE
            heads = queues["head"][held]
            waited_s = now - state.sets["timestamp"][heads]
            np.maximum.at(here_s, holders[held], waited_s)
            np.maximum.at(in_query_s, holders[held], waited_s + state.sets["latency"][heads])
        for vertex in np.flatnonzero(vertices["window"] >= 0):
            slots = state.sets[slot_positions(state.windows[vertices["window"][vertex]]).ravel()]
            if (count := slots["count"].sum()) > NEGLIGIBLE:
                mean_s = slots["count"] @ (now - slots["timestamp"] + slots["latency"]) / count
                in_query_s[vertex] = max(in_query_s[vertex], mean_s)
        return Waits(here_s, in_query_s)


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
