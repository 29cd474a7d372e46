"""When servers and links go down and come back, and what that does to tasks."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from eisim_env.edge.records import ENDED, RUNNING, SERVER_DOWN, WAITING
from eisim_env.edge.world import World
from eisim_env.scenario import Layout, Scenario

Kind = Literal["server", "link"]


class _Change(NamedTuple):
    time_s: float
    recovers: bool
    kind: Kind
    number: int
    is_random: bool


class Outages:
    """Outages may overlap; a server or link is up when it has none."""

    def __init__(self, scenario: Scenario, layout: Layout, rng: np.random.Generator) -> None:
        failures = scenario.failures
        self._rng = rng
        self._patterns = {"server": failures.servers, "link": failures.links}
        self._open: Counter[tuple[Kind, int]] = Counter()
        self._changes: list[_Change] = []
        counts: dict[Kind, int] = {"server": len(layout.server_site), "link": len(layout.link_ends)}
        for kind, count in counts.items():
            if pattern := self._patterns[kind]:
                times_s = rng.exponential(pattern.mean_up_s, count).tolist()
                self._changes += [_Change(at, False, kind, number, True) for number, at in enumerate(times_s)]
        for outage in failures.outages:
            for kind, number in _affected(layout, outage.server, outage.link):
                self._changes.append(_Change(outage.start_s, False, kind, number, False))
                self._changes.append(_Change(outage.start_s + outage.duration_s, True, kind, number, False))
        heapq.heapify(self._changes)
        self.affect_links = any(change.kind == "link" for change in self._changes)

    @property
    def next_s(self) -> float:
        return self._changes[0].time_s if self._changes else math.inf

    def switches(self, now_s: float) -> Iterator[tuple[Kind, int, bool]]:
        """What goes down or comes up by `now_s`: its kind, its number, and whether it is now up."""
        while self.next_s <= now_s:
            change = heapq.heappop(self._changes)
            if change.is_random and (pattern := self._patterns[change.kind]):
                wait_s = self._rng.exponential(pattern.mean_up_s if change.recovers else pattern.mean_down_s)
                heapq.heappush(
                    self._changes,
                    change._replace(time_s=change.time_s + wait_s, recovers=not change.recovers),
                )
            part = (change.kind, change.number)
            self._open[part] += -1 if change.recovers else 1
            if self._open[part] == (0 if change.recovers else 1):
                yield *part, change.recovers


def _affected(layout: Layout, server: str | None, link: tuple[str, str] | None) -> list[tuple[Kind, int]]:
    if link is None:
        return [("server", number) for number, name in enumerate(layout.server_names) if name == server]
    sites = sorted(layout.site_names.index(name) for name in link)
    return [("link", int(n)) for n in np.flatnonzero((np.sort(layout.link_ends) == sites).all(axis=1))]


def switch_server(world: World, server: int, is_up: bool, now_s: float) -> None:
    row = world.servers[server]
    world.machines["is_up"][server] = is_up
    if is_up:
        row["down_s"] += now_s - row["down_since_s"]
        row["down_since_s"] = np.inf
    else:
        row["down_since_s"] = now_s
        _lose_tasks(world, server, now_s)


def _lose_tasks(world: World, server: int, now_s: float) -> None:
    """Empty a server that has gone down. The event loop then ends each of its tasks, once."""
    machine, tasks = world.machines[server], world.tasks
    machine["waiting"] = machine["waiting_mi"] = machine["waiting_bits"] = 0
    cores = world.hardware["cores"][machine["hardware"]]
    world.core_free_s[machine["first_core"] :][:cores] = now_s
    lost = np.flatnonzero(tasks["machine"] == server)
    lost = lost[np.isin(tasks["stage"][lost], (WAITING, RUNNING))]
    lost = lost[np.argsort(tasks["created_s"][lost], kind="stable")]
    waiting = lost[tasks["stage"][lost] == WAITING]
    tasks["queue_s"][waiting] = now_s - tasks["due_s"][waiting]
    running = lost[tasks["stage"][lost] == RUNNING]
    tasks["execution_s"][running] -= tasks["due_s"][running] - now_s
    tasks["stage"][lost], tasks["outcome"][lost], tasks["due_s"][lost] = ENDED, SERVER_DOWN, now_s
    # The heap need not stay in order: the loop sorts it again as it starts.
    events = world.heap[: world.cursor["heap_events"][0]]
    kept = events[~np.isin(events["subject"], [*lost, ~server])]
    events["time_s"] = np.inf
    world.heap[: len(kept)] = kept
    endings = world.heap[len(kept) :][: len(lost)]
    endings["time_s"], endings["subject"] = now_s, lost
    endings["serial"] = world.cursor["scheduled"] + np.arange(len(lost))
    world.cursor["scheduled"] += len(lost)
    world.cursor["heap_events"] = len(kept) + len(lost)
