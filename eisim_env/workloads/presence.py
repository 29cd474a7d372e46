"""Which devices are in the area, slot by slot. One that is not has no tasks, and is in range of nothing."""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Records, clear, inline, record, signed, subroutine
from eisim_env.jit.routines import Floats, interpolate
from eisim_env.jit.structs import Struct
from eisim_env.scenario.keys import extras
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.demand import Demand, time_of_day
from eisim_env.workloads.streams import (
    PRESENCE,
    STREAM,
    WORKLOAD,
    Seed,
    index_below,
    seed_stream,
    shuffle,
    uniform,
)
from eisim_env.workloads.tracks import Tracks, build_tracks, is_off_track

_CURSOR = record(present="i8", slots="i8", device_slots="i8", arrivals="i8", departures="i8")


class Presence(Struct):
    cursor: Records
    stream: Records
    is_present: NDArray[np.bool_]
    order: NDArray[np.int64]
    """The first so many devices are present. It is empty if all always are, as is the next."""
    hidden_site: NDArray[np.int32]
    """By device: the access point that an absent one would have."""
    tracks: Tracks
    profile_at: Floats
    profile: Floats
    turnover: float
    """The chance that a device gives up its place in a slot."""


def build_presence(scenario: Scenario) -> Presence:
    keys, devices = scenario.presence, scenario.device_count
    keys = keys or (extras.Presence(daily_profile=(1,)) if scenario.has_absences else None)
    profile = np.array([*keys.daily_profile, keys.daily_profile[0]] if keys else [], np.float64)
    return Presence(
        cursor=np.zeros(1, _CURSOR),
        stream=np.zeros(1, STREAM),
        is_present=np.ones(devices, np.bool_),
        order=np.zeros(devices * bool(keys), np.int64),
        hidden_site=np.zeros(devices * bool(keys), np.int32),
        tracks=build_tracks(scenario),
        profile_at=np.linspace(0, 1, len(profile)),
        profile=profile,
        turnover=-math.expm1(-scenario.market.slot_s / keys.mean_stay_s)
        if keys and keys.mean_stay_s
        else 0.0,
    )


@inline
def begin_presence(presence: Presence, seed: Seed) -> None:
    """Until the first slot opens, all count as present."""
    clear(presence.cursor)
    presence.cursor[0].present = len(presence.is_present)
    if len(presence.order):
        seed_stream(presence.stream[0], seed, signed(WORKLOAD), signed(PRESENCE))
        presence.is_present.fill(True)
        for device in range(len(presence.order)):
            presence.order[device] = device
        shuffle(presence.stream[0], presence.order)


@subroutine
def update_presence(presence: Presence, demand: Demand, start_s: float, end_s: float) -> None:
    """For the next slot, after demand's factors are set."""
    cursor, order, stream = presence.cursor[0], presence.order, presence.stream[0]
    share = interpolate(time_of_day(demand, (start_s + end_s) / 2), presence.profile_at, presence.profile)
    cursor.present, count = 0, int(share * len(order) + 0.5)
    for place in range(count if presence.turnover and count < len(order) else 0):
        if uniform(stream) < presence.turnover:
            other = count + index_below(stream, len(order) - count)
            order[place], order[other] = order[other], order[place]
    for place in range(len(order)):
        device = order[place]
        is_present = place < count and not is_off_track(presence.tracks, device, start_s, end_s)
        cursor.present += is_present
        if start_s > 0 and is_present != presence.is_present[device]:
            cursor.arrivals += is_present
            cursor.departures += not is_present
        presence.is_present[device] = is_present
        demand.factors[device] *= is_present
    cursor.slots += 1
    cursor.device_slots += cursor.present
    demand.cursor[0].is_uneven = demand.cursor[0].has_changed = True


@inline
def without_absent(presence: Presence, arrivals: Records, count: int) -> int:
    """Traces know nothing of presence, and a track may end in mid-slot. Returns the new count."""
    kept = 0
    for index in range(count):
        arrivals[kept] = arrivals[index]
        device, time_s = signed(arrivals[kept].device), arrivals[kept].time_s
        kept += int(presence.is_present[device] and not is_off_track(presence.tracks, device, time_s, time_s))
    return kept


@inline
def hide_sites(presence: Presence, device_site: NDArray[np.int32]) -> None:
    for device in range(len(presence.order)):
        if not presence.is_present[device]:
            presence.hidden_site[device] = device_site[device, -1]
            device_site[device].fill(-1)


@inline
def restore_sites(presence: Presence, device_site: NDArray[np.int32]) -> None:
    for device in range(len(presence.order)):
        if not presence.is_present[device]:
            device_site[device].fill(presence.hidden_site[device])
