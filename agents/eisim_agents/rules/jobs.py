"""Baselines for `jobs`. Rules read only the observation; planners also read their own device's graph."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numba
import numpy as np

from eisim_agents.rules.base import Planner, Rule, Seen
from eisim_env.decisions.jobs import HALF_BITS_PER_S, HALF_SHARE, HALF_SPEED_UP

MOST_ENUMERATED = 12
_DEVICE, _UPLINK, _SERVER, _DOWNLINK = range(4)
Array = np.ndarray[Any, Any]
Read = Callable[[str], Array]
"""Gives a column as a multiple of the value at which it is 0.5. A server's are those of the best one."""


class Threshold(Rule):
    """`sends` says whether a task goes to the server where it would finish first."""

    reads = ("task", "device", "servers", "congestion")

    def __init__(self, sends: Callable[[Read], Any]) -> None:
        self._sends = sends

    def choose(self, seen: Seen) -> Array:
        action, read = _best_server(self.decision, seen.observations, seen.columns)
        return np.asarray(action * self._sends(read))


def _best_server(decision: Any, observations: Array, columns: Mapping[str, Any]) -> tuple[Array, Read]:
    """Its action, or 0 if none is available."""
    values = observations / np.maximum(1.0 - observations.astype(float), 1e-9)

    def by_server(name: str) -> Array:
        return values[
            ..., [columns[f"{server}_{name}"] for server in decision.server_names(decision.scenario)]
        ]

    is_available = by_server("available") > 0
    best = np.where(is_available, by_server("finish"), np.inf).argmin(axis=-1, keepdims=True)

    def read(name: str) -> Array:
        return (
            values[..., columns[name]]
            if name in columns
            else np.take_along_axis(by_server(name), best, -1)[..., 0]
        )

    return (best[..., 0] + 1) * is_available.any(axis=-1), read


def earliest_finish(seen: Read) -> Array:
    return seen("finish") < seen("local_finish")


def lookahead(seen: Read) -> Array:
    """A local result must be sent later, or its successors run slowly. An upload delays other devices."""
    later = np.minimum(seen("output") * (1 + seen("uplink_sharers")), seen("path"))
    return seen("finish") + seen("input") / 2 < seen("local_finish") + later


class Job(NamedTuple):
    """By task, with the rates and queues of this moment. Times count from now."""

    needs: Array
    is_placed: Array
    is_sent: Array
    earliest_s: Array
    local_s: Array
    remote_s: Array
    input_s: Array
    output_up_s: Array
    output_down_s: Array
    free_s: Array
    """By resource."""
    latency_s: float
    keeps_results: bool


class Scheduler(Planner):
    """Divides a job between its device and one server, and again whenever none of its tasks is under way."""

    def __init__(self, plan: Callable[[Job], Array]) -> None:
        self._plan = plan

    def attach(self, game: Any) -> None:
        Threshold(earliest_finish).attach(game)  # it reads the same features
        self._columns = {name: column for column, name in enumerate(game.feature_names)}
        super().attach(game)

    def reset(self, seed: int | None) -> None:
        self._jobs: dict[int, tuple[Array, ...]] = {}

    def act(self, observations: Array) -> Array:
        me, actions = self.game.memory, np.zeros(len(observations), np.int64)
        world, waiting = me.sim.world, me.buffers.waiting[me.sim.env]
        for agent in np.flatnonzero(waiting >= 0):
            action, seen = _best_server(self.game.decision, observations[agent], self._columns)
            task = world.tasks[waiting[agent]]
            row = -2 - task["operator"]
            sends = self._is_sent(world, row, task["created_s"], seen) if row >= 0 else earliest_finish(seen)
            actions[agent] = action * sends
        return actions

    def _is_sent(self, world: Any, row: int, now_s: float, seen: Read) -> bool:
        nodes, number = world.jobs.tasks, world.jobs.tasks["job"][row]
        if number not in self._jobs:
            rows = np.flatnonzero(nodes["job"] == number)
            needs = np.zeros((len(rows), len(rows)), bool)
            for own, (first, count) in enumerate(nodes[["first_before", "befores"]][rows].tolist()):
                needs[own, rows.searchsorted(world.jobs.befores[first : first + count])] = True
            self._jobs[number] = (rows, nodes["arrival"][rows], needs, *np.zeros((2, len(rows)), bool))
        rows, tasks, needs, is_placed, is_sent = self._jobs[number]
        job, own = world.jobs.jobs[number], int(rows.searchsorted(row))
        if job["tasks_left"] == np.count_nonzero(~is_placed):
            hardware = world.hardware[world.devices["hardware"][job["device"]]]
            up = down = max(seen("rate") * HALF_BITS_PER_S, 1e-6)
            if self.game.scenario.radio == "shared":
                down = world.sharing.air.channels["down_bits_per_s"][job["device"]] or up
            up /= 1 + seen("uplink_sharers")
            local_s = tasks["length_mi"] / hardware["mips"]
            waits = np.array([seen("local_backlog"), seen("uplink_wait"), seen("backlog"), 0.0])
            now = Job(
                needs=needs,
                is_placed=is_placed,
                is_sent=is_sent,
                earliest_s=np.maximum(tasks["time_s"] - now_s, 0.0),
                local_s=local_s,
                remote_s=local_s / max(seen("speed_up") * HALF_SPEED_UP, 1e-6),
                input_s=tasks["input_bits"] / up,
                output_up_s=tasks["output_bits"] / up,
                output_down_s=tasks["output_bits"] / down,
                free_s=waits * HALF_SHARE * (job["due_s"] - job["began_s"]),
                latency_s=hardware["latency_s"],
                keeps_results=world.jobs.keeps_results,
            )
            is_sent[:] = self._plan(now)
        is_placed[own] = True
        return bool(is_sent[own])


def heft(job: Job) -> Array:
    """In order of upward rank, each task takes the earliest gap at the place where it would finish first."""
    needs, is_sent, count = job.needs, job.is_sent.copy(), len(job.needs)
    ranks = mean_s = (job.local_s + job.remote_s) / 2
    for _ in range(count):
        after = (needs.T * (ranks + (job.output_up_s + job.output_down_s)[:, np.newaxis] / 2)).max(axis=1)
        ranks = mean_s + after
    own_input_s, ends_s = np.maximum(job.input_s - needs @ job.output_up_s, 0), np.zeros(count)
    busy = [[(0.0, job.free_s[_DEVICE])], [(0.0, job.free_s[_SERVER])]]
    for task in (each for each in np.argsort(-ranks, kind="stable") if not job.is_placed[each]):
        options = []
        for sends, run_s in enumerate((job.local_s[task], job.remote_s[task])):
            moves_s = is_sent * job.output_down_s + sends * job.output_up_s
            arrivals_s = ends_s + np.where(is_sent * sends * job.keeps_results, 0, moves_s)
            start_s = job.earliest_s[task] + sends * (job.free_s[_UPLINK] + own_input_s[task])
            start_s = arrivals_s[needs[task]].max(initial=start_s)
            for from_s, to_s in sorted(busy[sends]):
                start_s = max(start_s, to_s) if start_s + run_s > from_s else start_s
            return_s = sends * job.output_down_s[task] * (not needs[:, task].any())
            options.append((start_s + run_s + return_s, sends, start_s, start_s + run_s))
        _, sends, start_s, ends_s[task] = min(options)
        is_sent[task] = sends
        busy[sends].append((start_s, ends_s[task]))
    return is_sent


def enumerated(job: Job, toll: float = 0.0) -> Array:
    """The plan with the least makespan plus `toll` times its time on the uplink. A large job gets HEFT's."""
    free = np.flatnonzero(~job.is_placed)
    if len(free) > MOST_ENUMERATED:
        return heft(job)
    plans = np.tile(job.is_sent, (2 ** len(free), 1))
    plans[:, free] = np.arange(len(plans))[:, np.newaxis] >> np.arange(len(free)) & 1
    is_kept = plans & job.needs.any(axis=0) & job.keeps_results
    uploads_s = plans * np.maximum(job.input_s - (is_kept * job.output_up_s) @ job.needs.T, 0)
    awaited = (job.needs & ~job.is_placed).sum(axis=1) - job.is_placed  # -1 for a task that has ended
    makespans_s = _makespans_s(job, plans, is_kept, uploads_s, awaited)
    return plans[np.argmin(makespans_s + toll * uploads_s[:, free].sum(axis=1))]


@numba.njit
def _makespans_s(job: Job, plans: Array, is_kept: Array, uploads_s: Array, at_first: Array) -> Array:
    """Each resource serves in order of arrival. A task's legs are a download for each kept result that it
    needs on the device, its upload, its run and the return of its result.
    """
    count, makespans_s = len(job.needs), np.zeros(len(plans))
    for plan in range(len(plans)):
        free_s, at_s, legs = job.free_s.copy(), job.earliest_s.copy(), np.zeros(count, np.int64)
        awaited = at_first.copy()
        task = _next_task(awaited, at_s)
        while task >= 0:
            leg, is_sent = legs[task], plans[plan, task]
            while leg < count and (is_sent or not (job.needs[task, leg] and is_kept[plan, leg])):
                leg += 1
            if leg < count:
                resource, seconds = _DOWNLINK, job.output_down_s[leg]
            elif not is_sent:
                resource, seconds = _DEVICE, job.local_s[task]
            else:
                resource = _UPLINK + leg - count
                seconds = (uploads_s[plan, task], job.remote_s[task], job.output_down_s[task])[leg - count]
            free_s[resource] = max(free_s[resource], at_s[task]) + seconds
            at_s[task], legs[task] = free_s[resource] + job.latency_s * (resource % 2), leg + 1
            if resource == _DEVICE or leg == count + 2 - is_kept[plan, task]:
                awaited[task], makespans_s[plan] = -1, max(makespans_s[plan], at_s[task])
                for after in range(count):
                    if job.needs[after, task]:
                        awaited[after], at_s[after] = awaited[after] - 1, max(at_s[after], at_s[task])
            task = _next_task(awaited, at_s)
    return makespans_s


@numba.njit
def _next_task(awaited: Array, at_s: Array) -> int:
    first = -1
    for task in range(len(at_s)):
        if awaited[task] == 0 and (first < 0 or at_s[task] < at_s[first]):
            first = task
    return first


BASELINES: dict[str, Any] = {
    "local": functools.partial(Threshold, lambda seen: False),
    "remote": functools.partial(Threshold, lambda seen: True),
    "earliest_finish": functools.partial(Threshold, earliest_finish),
    "lookahead": functools.partial(Threshold, lookahead),
    "heft": functools.partial(Scheduler, heft),
    "enumeration": functools.partial(Scheduler, enumerated),
    "enumeration_with_toll": functools.partial(Scheduler, functools.partial(enumerated, toll=1.0)),
}
