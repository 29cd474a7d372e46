"""Vertices and their events on the way to another VM: who pauses, and for how long."""

import numpy as np

from eisim_env.cep.engine import routing, upheavals
from eisim_env.cep.engine.assembly import slot_positions
from eisim_env.cep.engine.lanes import LaneRunner
from eisim_env.cep.engine.state import NONE, State
from eisim_env.cep.flow_control import SAME_INSTANT_S
from eisim_env.cep.vertices import Vertex, Window


class Mover:
    """For one change to one vertex, or to its replicas, at `now`."""

    def __init__(self, state: State, lanes: LaneRunner, vertex: Vertex, now: float) -> None:
        self._state, self._lanes, self._now = state, lanes, now
        self._is_window, self._state_bytes = isinstance(vertex, Window), getattr(vertex, "state_bytes", 0.0)

    def move(self, index: int, vm: int, downtime_s: float) -> None:
        self._pause(index, downtime_s + self._crossing_s(index, vm, 1.0, 1.0))
        self._state.vertices["vm"][index] = vm

    def start_replica(self, index: int, vm: int, running: list[int], downtime_s: float) -> None:
        """A window takes an equal share of the keys from each of the `running` replicas that is up."""
        state, row, others = self._state, self._state.vertices[index], self._up(running)
        row["vm"], row["paused_until"] = vm, self._now
        row["is_retired"] = row["is_dissolved"] = False
        crossing_s, share = 0.0, 1 / (len(others) + 1)
        if self._is_window and others:
            new, old = (state.windows[state.vertices["window"][each]] for each in (index, others[0]))
            new["next_closing"] = old["next_closing"]
            for other in others:
                self._await(index, other)
                crossing_s = max(crossing_s, self._crossing_s(other, vm, 0.0, share))
                self._lanes.apply(upheavals.pass_keys, state, other, index, share)
        self._pause(index, downtime_s + crossing_s)

    def dissolve_replica(self, index: int, staying: list[int]) -> None:
        """Those that are up, or else all, take equal shares of what it holds, and pause while those cross."""
        state, others = self._state, self._up(staying) or staying
        state.vertices["is_retired"][index] = state.vertices["is_dissolved"][index] = True
        for taken, other in enumerate(others):
            share = 1 / (len(others) - taken)
            self._await(other, index)
            if crossing_s := self._crossing_s(index, state.vertices["vm"][other], share, share):
                self._pause(other, crossing_s)
            self._lanes.apply(upheavals.pass_queues, state, index, other, share)
            if self._is_window:
                self._lanes.apply(upheavals.pass_keys, state, index, other, share)

    def _up(self, replicas: list[int]) -> list[int]:
        return [each for each in replicas if not self._state.vertices["is_down"][each]]

    def _await(self, taker: int, giver: int) -> None:
        """State that is still on its way to the giver cannot be passed on sooner."""
        paused_until = self._state.vertices["paused_until"]
        if self._state_bytes:
            paused_until[taker] = max(paused_until[taker], paused_until[giver])

    def _pause(self, index: int, seconds: float) -> None:
        row = self._state.vertices[index]
        row["paused_until"] = max(row["paused_until"], self._now) + seconds - SAME_INSTANT_S

    def _crossing_s(self, index: int, vm: int, queue_share: float, state_share: float) -> float:
        """State is a message: it waits for the link, holds up what follows, and takes the link's delay."""
        state = self._state
        row = state.vertices[index]
        position = routing.link_between(state, row["vm"], vm)
        if position == NONE:
            return 0.0
        link = state.links[position]
        inputs = state.edges[state.edges["target"] == index]
        in_inboxes = inputs["inbox"]["length"] * state.vertices["event_bytes"][inputs["source"]]
        queued_bytes = sum(in_inboxes) + row["queue"]["length"] * row["event_bytes"]
        seconds = queue_share * queued_bytes * link["seconds_per_byte"]
        if self._state_bytes:
            held = np.sum(state.sets["count"][slot_positions(state.windows[row["window"]])])
            sending_s = state_share * held * self._state_bytes * link["seconds_per_byte"]
            if sending_s:
                link["busy_until"] = max(link["busy_until"], self._now) + sending_s
                seconds += link["busy_until"] - self._now
            seconds += link["delay"] * (held > 0)
        return float(seconds)
