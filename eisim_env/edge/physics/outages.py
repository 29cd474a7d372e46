"""When servers and links go down and come back. Outages may overlap; a part is up when it has none.

Parts are counted links first, then servers. A change is an `EVENT` whose subject is its part.
"""

import numpy as np

from eisim_env.edge.events.queue import pop, push
from eisim_env.edge.state.physics import Outages
from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import Records, clear, inline, loose_row, signed, subroutine
from eisim_env.workloads.streams import NO_KEY, OUTAGES, Seed, exponential, seed_stream

_LINKS, _SERVERS = range(2)
# At one moment, parts go down before any comes back, and in order of their numbers.
RECOVERS, _IS_RANDOM = 1 << 31, 1


@inline
def ask_for_power(outages: Outages, server: int, is_on: bool) -> None:
    outages.is_wanted[server] = is_on
    outages.cursor[0].has_wishes |= is_on != np.isnan(outages.off_since_s[server])


@inline
def switch_as_wanted(outages: Outages, now_s: float) -> None:
    """To be switched off is one more outage, of unknown length."""
    outages.cursor[0].has_wishes = False
    for server in range(len(outages.is_wanted)):
        since_s = outages.off_since_s[server]
        if outages.is_wanted[server] and not np.isnan(since_s):
            _expect(outages, max(now_s, later_s(since_s, 0.0)), outages.links + server, signed(RECOVERS))
            outages.off_since_s[server] = np.nan
        elif not outages.is_wanted[server] and np.isnan(since_s):
            _expect(outages, now_s, outages.links + server, signed(0))
            outages.off_since_s[server] = now_s


@inline
def begin_outages(outages: Outages, scheduled: Records, seed: Seed) -> None:
    stream = outages.stream[0]
    seed_stream(stream, seed, signed(OUTAGES), signed(NO_KEY))
    clear(outages.open_outages)
    outages.off_since_s.fill(np.nan)
    outages.is_wanted.fill(True)
    outages.cursor[0].heap_events, outages.changes[0].time_s = 0, np.inf
    parts = len(outages.open_outages)
    for turn in range(parts):
        part = (outages.links + turn) % parts  # servers draw first
        mean_up_s = outages.patterns[_kind_of(outages, part)].mean_up_s
        if mean_up_s > 0:
            _expect(outages, mean_up_s * exponential(stream), part, signed(_IS_RANDOM))
    for index in range(len(scheduled)):
        push(outages.changes, outages.cursor[0], scheduled[index])


@inline
def next_change_s(outages: Outages) -> float:
    return outages.changes[0].time_s


@inline
def take_change(outages: Outages) -> tuple[int, bool]:
    """The part that the next change switches, or NONE if it switches none, and whether it is now up."""
    time_s, rank = outages.changes[0].time_s, signed(outages.changes[0].rank)
    part, recovers = signed(pop(outages.changes, outages.cursor[0])), rank >= RECOVERS
    if rank & _IS_RANDOM:
        pattern = outages.patterns[_kind_of(outages, part)]
        wait_s = (pattern.mean_up_s if recovers else pattern.mean_down_s) * exponential(outages.stream[0])
        _expect(outages, later_s(time_s, wait_s), part, _IS_RANDOM if recovers else _IS_RANDOM | RECOVERS)
    outages.open_outages[part] += -1 if recovers else 1
    return part if outages.open_outages[part] == (0 if recovers else 1) else NONE, recovers


@inline
def _kind_of(outages: Outages, part: int) -> int:
    return _LINKS if part < outages.links else _SERVERS


@subroutine
def _expect(outages: Outages, time_s: float, part: int, flags: int) -> None:
    change = loose_row(outages.changes)
    change.time_s, change.subject, change.rank = time_s, part, part << 1 | flags
    push(outages.changes, outages.cursor[0], change)


@inline
def later_s(time_s: float, wait_s: float) -> float:
    """However short an outage, the event loop must get to run in it, and end the tasks that it cuts."""
    return max(time_s + wait_s, np.nextafter(time_s, np.inf))
