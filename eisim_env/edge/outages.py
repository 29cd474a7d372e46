"""When servers and links go down and come back."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from eisim_env.compiled import brief_kernel
from eisim_env.edge.cores import stop_machine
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
        self._off_since_s: dict[int, float] = {}
        counts: dict[Kind, int] = {"server": len(layout.server_site), "link": len(layout.link_ends)}
        for kind, count in counts.items():
            if pattern := self._patterns[kind]:
                times_s = rng.exponential(pattern.mean_up_s, count).tolist()
                self._changes += [_Change(at, False, kind, number, True) for number, at in enumerate(times_s)]
        for outage in failures.outages:
            for kind, number in _affected(layout, outage.server, outage.link):
                self._changes.append(_Change(outage.start_s, False, kind, number, False))
                self._changes.append(
                    _Change(_later(outage.start_s, outage.duration_s), True, kind, number, False)
                )
        heapq.heapify(self._changes)
        self.affect_links = any(change.kind == "link" for change in self._changes)

    @property
    def next_s(self) -> float:
        return self._changes[0].time_s if self._changes else math.inf

    def set_power(self, is_on: list[bool], now_s: float) -> None:
        """To be switched off is one more outage, of unknown length."""
        for server, on in enumerate(is_on):
            if on == (server in self._off_since_s):
                at_s = max(now_s, _later(self._off_since_s.pop(server), 0)) if on else now_s
                heapq.heappush(self._changes, _Change(at_s, on, "server", server, False))
                if not on:
                    self._off_since_s[server] = now_s

    def switches(self, now_s: float) -> Iterator[tuple[Kind, int, bool]]:
        """What goes down or comes up by `now_s`: its kind, its number, and whether it is now up."""
        while self.next_s <= now_s:
            change = heapq.heappop(self._changes)
            if change.is_random and (pattern := self._patterns[change.kind]):
                wait_s = self._rng.exponential(pattern.mean_up_s if change.recovers else pattern.mean_down_s)
                heapq.heappush(
                    self._changes,
                    change._replace(time_s=_later(change.time_s, wait_s), recovers=not change.recovers),
                )
            part = (change.kind, change.number)
            self._open[part] += -1 if change.recovers else 1
            if self._open[part] == (0 if change.recovers else 1):
                yield *part, change.recovers


def _later(time_s: float, wait_s: float) -> float:
    """However short an outage, the event loop must get to run in it, and end the tasks that it cuts."""
    return max(time_s + wait_s, math.nextafter(time_s, math.inf))


def _affected(layout: Layout, server: str | None, link: tuple[str, str] | None) -> list[tuple[Kind, int]]:
    if link is None:
        return [("server", number) for number, name in enumerate(layout.server_names) if name == server]
    sites = sorted(layout.site_names.index(name) for name in link)
    return [("link", int(n)) for n in np.flatnonzero((np.sort(layout.link_ends) == sites).all(axis=1))]


@brief_kernel
def switch_server(world: World, server: int, is_up: bool, now_s: float) -> None:
    machine = world.machines[server]
    if is_up:
        machine.down_s += now_s - machine.stopped_s
        machine.is_up, machine.stopped_s = True, np.inf
    else:
        stop_machine(world, machine, now_s)
