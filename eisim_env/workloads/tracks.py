"""Devices that follow recorded tracks, in straight lines from fix to fix."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import inline, subroutine
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct
from eisim_env.scenario.model import Scenario


class Tracks(Struct):
    first_fix: NDArray[np.int64]
    """By device, and one more. It has only that one if nobody has a track."""
    time_s: Floats
    x_m: Floats
    y_m: Floats
    max_gap_s: float


def build_tracks(scenario: Scenario) -> Tracks:
    keys = scenario.mobility.tracks
    columns = {name: np.asarray(getattr(keys, name, ()), np.float64) for name in ("time_s", "x_m", "y_m")}
    first_fix = np.searchsorted(
        keys.device if keys else [], np.arange(scenario.device_count * bool(keys) + 1)
    )
    return Tracks(first_fix=first_fix, max_gap_s=float(scenario.mobility.max_track_gap_s), **columns)


@inline
def has_track(tracks: Tracks, device: int) -> bool:
    return device + 1 < len(tracks.first_fix) and tracks.first_fix[device] < tracks.first_fix[device + 1]


@subroutine
def is_off_track(tracks: Tracks, device: int, start_s: float, end_s: float) -> bool:
    """For all that time, which may be a moment."""
    if not has_track(tracks, device):
        return False
    fix = _next_fix(tracks, device, start_s)
    if fix == tracks.first_fix[device + 1]:
        return True
    is_touched = tracks.time_s[fix] < end_s or tracks.time_s[fix] == start_s
    return not (is_touched or _is_on_a_leg(tracks, device, fix))


@subroutine
def follow_tracks(tracks: Tracks, times_s: Floats, paths_m: Floats) -> None:
    """Overwrite the paths, by device and time. Off its track, a device stands at the nearest fix in time."""
    for device in range(len(tracks.first_fix) - 1):
        first, end = tracks.first_fix[device], tracks.first_fix[device + 1]
        for tick in range(len(times_s) if first < end else 0):
            after = min(_next_fix(tracks, device, times_s[tick]), end - 1)
            before = max(after - 1, first)
            leg_s = tracks.time_s[after] - tracks.time_s[before]
            share = min((times_s[tick] - tracks.time_s[before]) / leg_s, 1.0) if leg_s else 0.0
            share = share if leg_s <= tracks.max_gap_s else 1.0 * (share > 0.5)
            paths_m[device, tick, 0] = tracks.x_m[before] + share * (tracks.x_m[after] - tracks.x_m[before])
            paths_m[device, tick, 1] = tracks.y_m[before] + share * (tracks.y_m[after] - tracks.y_m[before])


@inline
def _next_fix(tracks: Tracks, device: int, time_s: float) -> int:
    """The first at that time or later."""
    low, high = tracks.first_fix[device], tracks.first_fix[device + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if tracks.time_s[middle] < time_s else (low, middle)
    return int(low)


@inline
def _is_on_a_leg(tracks: Tracks, device: int, fix: int) -> bool:
    return fix > tracks.first_fix[device] and tracks.time_s[fix] - tracks.time_s[fix - 1] <= tracks.max_gap_s
