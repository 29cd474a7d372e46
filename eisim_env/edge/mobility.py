"""How devices move: walks with pauses, in a random direction or from one hot spot to another."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import Record, Records, brief_kernel, inline, record, subroutine
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.population import Population
from eisim_env.workloads.randomness import uniform_at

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
_HOT_SPOT = record(x_m="f8", y_m="f8", radius_m="f8", cumulative_share="f8")


class MobilityModel(Protocol):
    """Moves devices. The simulator builds one per episode, as `model(scenario, population, rng)`."""

    def positions(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Positions in metres, of shape (devices, times, 2). Times rise from call to call."""


class _Town(NamedTuple):
    gaits: Records
    hot_spots: Records
    width_m: float
    height_m: float


class WalkAndPause:
    def __init__(self, scenario: Scenario, population: Population, rng: np.random.Generator) -> None:
        gaits = np.array(
            [
                (t.speed_mps, t.pause_s.min, t.pause_s.max, t.walk_s.min, t.walk_s.max)
                for t in scenario.device_types
            ],
            _GAIT,
        )
        spots = np.array(
            [(s.x_m, s.y_m, s.radius_m, s.weight) for s in scenario.mobility.hot_spots], _HOT_SPOT
        )
        spots["cumulative_share"] = spots["cumulative_share"].cumsum() / (
            spots["cumulative_share"].sum() or 1
        )
        self._town = _Town(gaits, spots, float(scenario.area.width_m), float(scenario.area.height_m))

        own = gaits[population.type]
        self._walkers = walkers = np.zeros(len(population), _WALKER)
        walkers["x_m"], walkers["y_m"] = population.positions_m.T
        first_pause_s = rng.uniform(own["min_pause_s"], own["max_pause_s"])
        walkers["until_s"] = np.where(own["speed_mps"] > 0, first_pause_s, np.inf)
        walkers["stream"] = rng.integers(2**64, size=len(walkers), dtype=np.uint64)
        walkers["gait"] = population.type
        walkers["visits_hot_spots"] = population.visits_hot_spots
        self._time_s = 0.0

    def positions(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        positions = np.empty((len(self._walkers), len(times_s), 2))
        _walk(self._walkers, self._town, self._time_s, times_s, positions)
        self._time_s = float(times_s[-1])
        return positions


@brief_kernel
def _walk(
    walkers: Records,
    town: _Town,
    since_s: float,
    times_s: NDArray[np.float64],
    positions: NDArray[np.float64],
) -> None:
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
    walker: Record, town: _Town, clock_s: float, times_s: NDArray[np.float64], path: NDArray[np.float64]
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
def _is_inside(town: _Town, x_m: float, y_m: float) -> bool:
    return (x_m >= 0) & (x_m <= town.width_m) & (y_m >= 0) & (y_m <= town.height_m)


@inline
def _move(walker: Record, town: _Town, duration_s: float) -> None:
    walker.x_m += walker.x_mps * duration_s
    walker.y_m += walker.y_mps * duration_s
    if not _is_inside(town, walker.x_m, walker.y_m):
        _turn_inwards(walker, town)


@subroutine
def _turn_inwards(walker: Record, town: _Town) -> None:
    x_m, y_m = min(max(walker.x_m, 0.0), town.width_m), min(max(walker.y_m, 0.0), town.height_m)
    _head_anywhere(walker, math.hypot(walker.x_mps, walker.y_mps))
    if x_m != walker.x_m:
        walker.x_mps = math.copysign(walker.x_mps, x_m - walker.x_m)
    if y_m != walker.y_m:
        walker.y_mps = math.copysign(walker.y_mps, y_m - walker.y_m)
    walker.x_m, walker.y_m = x_m, y_m


@subroutine
def _change_pace(walker: Record, town: _Town) -> None:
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
def _head_for_hot_spot(walker: Record, town: _Town, speed_mps: float) -> float:
    """Aim at a random point of a random hot spot, and return the time that the walk takes."""
    share, index = _uniform(walker), 0
    while index < len(town.hot_spots) - 1 and town.hot_spots[index].cumulative_share <= share:
        index += 1
    spot = town.hot_spots[index]
    radius_m, angle = spot.radius_m * math.sqrt(_uniform(walker)), 2 * math.pi * _uniform(walker)
    east_m = min(max(spot.x_m + radius_m * math.cos(angle), 0.0), town.width_m) - walker.x_m
    north_m = min(max(spot.y_m + radius_m * math.sin(angle), 0.0), town.height_m) - walker.y_m
    duration_s = max(math.hypot(east_m, north_m) / speed_mps, 1e-3)
    walker.x_mps, walker.y_mps = east_m / duration_s, north_m / duration_s
    return duration_s


@inline
def _uniform(walker: Record) -> float:
    """A stream for each device makes its path independent of the others and of the tick."""
    walker.draws += 1
    return uniform_at(walker.stream, walker.draws)
