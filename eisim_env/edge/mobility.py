"""How devices move: walks with pauses, in a random direction or from one hot spot to another."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Record, Records, clear, inline, record, signed, subroutine
from eisim_env.jit.structs import Struct
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.population import Census, hot_spot_at, point_near
from eisim_env.workloads.randomness import uniform_at
from eisim_env.workloads.streams import MOBILITY, NO_KEY, STREAM, Seed, next_bits, seed_stream, uniform
from eisim_env.workloads.terms import Terms

_WALKER = record(
    x_m="f8",
    y_m="f8",
    x_mps="f8",
    y_mps="f8",
    until_s="f8",
    stream="u8",
    draws="i8",
    gait="i4",
    is_walking="?",
    visits_hot_spots="?",
)
_GAIT = record(speed_mps="f8", min_pause_s="f8", max_pause_s="f8", min_walk_s="f8", max_walk_s="f8")


class MobilityModel(Protocol):
    """Moves devices. The simulator builds one per episode, as `model(scenario, population, rng)`."""

    def positions(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Positions in metres, of shape (devices, times, 2). Times rise from call to call."""


class Town(Struct):
    """The built-in model."""

    walkers: Records
    gaits: Records
    terms: Terms
    stream: Records


def build_town(scenario: Scenario, terms: Terms) -> Town:
    gaits = [
        (t.speed_mps, t.pause_s.min, t.pause_s.max, t.walk_s.min, t.walk_s.max) for t in scenario.device_types
    ]
    walkers = np.zeros(scenario.device_count, _WALKER)
    return Town(walkers=walkers, gaits=np.array(gaits, _GAIT), terms=terms, stream=np.zeros(1, STREAM))


@inline
def begin_walks(town: Town, census: Census, seed: Seed) -> None:
    """Each device begins with a pause."""
    stream = town.stream[0]
    seed_stream(stream, seed, signed(MOBILITY), signed(NO_KEY))
    clear(town.walkers)
    for device in range(len(town.walkers)):
        walker, gait = town.walkers[device], town.gaits[census.type[device]]
        walker.x_m, walker.y_m = census.positions_m[device, 0], census.positions_m[device, 1]
        pause_s = gait.min_pause_s + (gait.max_pause_s - gait.min_pause_s) * uniform(stream)
        walker.until_s = pause_s if gait.speed_mps > 0 else np.inf
        walker.gait, walker.visits_hot_spots = census.type[device], census.visits_hot_spots[device]
    for device in range(len(town.walkers)):
        town.walkers[device].stream = next_bits(stream)


@subroutine
def walk(town: Town, since_s: float, times_s: NDArray[np.float64], positions: NDArray[np.float64]) -> None:
    """Fill `positions` by device and time. The walkers stand where they were at `since_s`."""
    walkers = town.walkers
    for device in range(len(walkers)):
        walker = walkers[device]
        if walker.until_s >= times_s[-1] and _walk_straight(
            walker, town, since_s, times_s, positions[device]
        ):
            continue
        clock_s = since_s
        for tick in range(len(times_s)):
            time_s = times_s[tick]
            while walker.until_s < time_s:
                _move(walker, town, walker.until_s - clock_s)
                clock_s = walker.until_s
                _change_pace(walker, town)
            _move(walker, town, time_s - clock_s)
            clock_s = time_s
            positions[device, tick, 0], positions[device, tick, 1] = walker.x_m, walker.y_m


@inline
def _walk_straight(
    walker: Record, town: Town, clock_s: float, times_s: NDArray[np.float64], path: NDArray[np.float64]
) -> bool:
    """The usual case, kept in registers. Returns False, and moves nobody, if the path crosses a border."""
    x_m, y_m, x_mps, y_mps = walker.x_m, walker.y_m, walker.x_mps, walker.y_mps
    for tick in range(len(times_s)):
        x_m += x_mps * (times_s[tick] - clock_s)
        y_m += y_mps * (times_s[tick] - clock_s)
        path[tick, 0], path[tick, 1], clock_s = x_m, y_m, times_s[tick]
    if not _is_inside(town, x_m, y_m):
        return False
    walker.x_m, walker.y_m = x_m, y_m
    return True


@inline
def _is_inside(town: Town, x_m: float, y_m: float) -> bool:
    return (x_m >= 0) & (x_m <= town.terms.width_m) & (y_m >= 0) & (y_m <= town.terms.height_m)


@inline
def _move(walker: Record, town: Town, duration_s: float) -> None:
    walker.x_m += walker.x_mps * duration_s
    walker.y_m += walker.y_mps * duration_s
    if not _is_inside(town, walker.x_m, walker.y_m):
        _turn_inwards(walker, town)


@subroutine
def _turn_inwards(walker: Record, town: Town) -> None:
    x_m, y_m = min(max(walker.x_m, 0.0), town.terms.width_m), min(max(walker.y_m, 0.0), town.terms.height_m)
    _head_anywhere(walker, math.hypot(walker.x_mps, walker.y_mps))
    if x_m != walker.x_m:
        walker.x_mps = math.copysign(walker.x_mps, x_m - walker.x_m)
    if y_m != walker.y_m:
        walker.y_mps = math.copysign(walker.y_mps, y_m - walker.y_m)
    walker.x_m, walker.y_m = x_m, y_m


@subroutine
def _change_pace(walker: Record, town: Town) -> None:
    gait = town.gaits[walker.gait]
    walker.is_walking = not walker.is_walking
    if not walker.is_walking:
        walker.x_mps = walker.y_mps = 0.0
        duration_s = gait.min_pause_s + (gait.max_pause_s - gait.min_pause_s) * _uniform(walker)
    elif walker.visits_hot_spots:
        duration_s = _head_for_hot_spot(walker, town, gait.speed_mps)
    else:
        _head_anywhere(walker, gait.speed_mps)
        duration_s = gait.min_walk_s + (gait.max_walk_s - gait.min_walk_s) * _uniform(walker)
    walker.until_s += max(duration_s, 1e-3)  # time must pass, however short the phases


@inline
def _head_anywhere(walker: Record, speed_mps: float) -> None:
    heading = 2 * math.pi * _uniform(walker)
    walker.x_mps, walker.y_mps = speed_mps * math.cos(heading), speed_mps * math.sin(heading)


@inline
def _head_for_hot_spot(walker: Record, town: Town, speed_mps: float) -> float:
    """Aim at a random point of a random hot spot, and return the time that the walk takes."""
    spot = town.terms.hot_spots[hot_spot_at(town.terms.hot_spots, _uniform(walker))]
    x_m, y_m = point_near(town.terms, spot, _uniform(walker), _uniform(walker))
    east_m, north_m = x_m - walker.x_m, y_m - walker.y_m
    duration_s = max(math.hypot(east_m, north_m) / speed_mps, 1e-3)
    walker.x_mps, walker.y_mps = east_m / duration_s, north_m / duration_s
    return duration_s


@inline
def _uniform(walker: Record) -> float:
    """A stream for each device makes its path independent of the others and of the tick."""
    walker.draws += 1
    return uniform_at(walker.stream, walker.draws)
