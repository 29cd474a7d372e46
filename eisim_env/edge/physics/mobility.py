"""How devices move, and which access point serves them.

They walk with pauses, in a random direction or from one hot spot to another. A position is served by the
nearest access point within range, and by the last listed on a tie.
"""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.state.physics import Coverage, MobilityState
from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import Record, clear, inline, signed, subroutine
from eisim_env.workloads.population import PopulationState, hot_spot_at, point_near
from eisim_env.workloads.randomness import uniform_at
from eisim_env.workloads.streams import MOBILITY, NO_KEY, Seed, next_bits, seed_stream, uniform


@inline
def begin_walks(mobility: MobilityState, population: PopulationState, seed: Seed) -> None:
    """Each device begins with a pause."""
    stream = mobility.stream[0]
    seed_stream(stream, seed, signed(MOBILITY), signed(NO_KEY))
    clear(mobility.walkers)
    for device in range(len(mobility.walkers)):
        walker, limits = mobility.walkers[device], mobility.walk_parameters[population.type[device]]
        walker.x_m, walker.y_m = population.positions_m[device, 0], population.positions_m[device, 1]
        pause_s = limits.min_pause_s + (limits.max_pause_s - limits.min_pause_s) * uniform(stream)
        walker.until_s = pause_s if limits.speed_mps > 0 else np.inf
        walker.device_type = population.type[device]
        walker.visits_hot_spots = population.visits_hot_spots[device]
    for device in range(len(mobility.walkers)):
        mobility.walkers[device].stream = next_bits(stream)


@subroutine
def walk(
    mobility: MobilityState, since_s: float, times_s: NDArray[np.float64], positions: NDArray[np.float64]
) -> None:
    """Fill `positions` by device and time. The walkers stand where they were at `since_s`."""
    walkers = mobility.walkers
    for device in range(len(walkers)):
        walker = walkers[device]
        if walker.until_s >= times_s[-1] and _walk_straight(
            walker, mobility, since_s, times_s, positions[device]
        ):
            continue
        clock_s = since_s
        for tick in range(len(times_s)):
            time_s = times_s[tick]
            while walker.until_s < time_s:
                _move(walker, mobility, walker.until_s - clock_s)
                clock_s = walker.until_s
                _change_pace(walker, mobility)
            _move(walker, mobility, time_s - clock_s)
            clock_s = time_s
            positions[device, tick, 0], positions[device, tick, 1] = walker.x_m, walker.y_m


@subroutine
def attach(
    coverage: Coverage,
    positions_m: NDArray[np.float64],
    last_m: NDArray[np.float64],
    device_site: NDArray[np.int32],
) -> None:
    """Fill `device_site`, by device and tick, from `positions_m`. Its last column is the first guess.

    `last_m` has the positions for which that column was found, or is empty.
    """
    ticks = positions_m.shape[1]
    for device in range(len(positions_m)):
        site, found_x_m, found_y_m = device_site[device, ticks - 1], np.nan, np.nan
        if len(last_m):
            found_x_m, found_y_m = last_m[device, 0], last_m[device, 1]
        for tick in range(ticks):
            x_m, y_m = positions_m[device, tick, 0], positions_m[device, tick, 1]
            is_sure = _squared_m(coverage.sites[site], x_m, y_m) < coverage.sites[site].sure_m2
            if not (is_sure | ((x_m == found_x_m) & (y_m == found_y_m))):
                site, found_x_m, found_y_m = _nearest_site(coverage, x_m, y_m), x_m, y_m
            device_site[device, tick] = site


@inline
def site_at(coverage: Coverage, guess: int, x_m: float, y_m: float) -> int:
    is_sure = _squared_m(coverage.sites[guess], x_m, y_m) < coverage.sites[guess].sure_m2
    return guess if is_sure else _nearest_site(coverage, x_m, y_m)


@inline
def _walk_straight(
    walker: Record,
    mobility: MobilityState,
    clock_s: float,
    times_s: NDArray[np.float64],
    path: NDArray[np.float64],
) -> bool:
    """The usual case, kept in registers. Returns False, and moves nobody, if the path crosses a border."""
    x_m, y_m, x_mps, y_mps = walker.x_m, walker.y_m, walker.x_mps, walker.y_mps
    for tick in range(len(times_s)):
        x_m += x_mps * (times_s[tick] - clock_s)
        y_m += y_mps * (times_s[tick] - clock_s)
        path[tick, 0], path[tick, 1], clock_s = x_m, y_m, times_s[tick]
    if not _is_inside(mobility, x_m, y_m):
        return False
    walker.x_m, walker.y_m = x_m, y_m
    return True


@inline
def _is_inside(mobility: MobilityState, x_m: float, y_m: float) -> bool:
    return (
        (x_m >= 0) & (x_m <= mobility.parameters.width_m) & (y_m >= 0) & (y_m <= mobility.parameters.height_m)
    )


@inline
def _move(walker: Record, mobility: MobilityState, duration_s: float) -> None:
    walker.x_m += walker.x_mps * duration_s
    walker.y_m += walker.y_mps * duration_s
    if not _is_inside(mobility, walker.x_m, walker.y_m):
        _turn_inwards(walker, mobility)


@subroutine
def _turn_inwards(walker: Record, mobility: MobilityState) -> None:
    x_m = min(max(walker.x_m, 0.0), mobility.parameters.width_m)
    y_m = min(max(walker.y_m, 0.0), mobility.parameters.height_m)
    _head_anywhere(walker, math.hypot(walker.x_mps, walker.y_mps))
    if x_m != walker.x_m:
        walker.x_mps = math.copysign(walker.x_mps, x_m - walker.x_m)
    if y_m != walker.y_m:
        walker.y_mps = math.copysign(walker.y_mps, y_m - walker.y_m)
    walker.x_m, walker.y_m = x_m, y_m


@subroutine
def _change_pace(walker: Record, mobility: MobilityState) -> None:
    limits = mobility.walk_parameters[walker.device_type]
    walker.is_walking = not walker.is_walking
    if not walker.is_walking:
        walker.x_mps = walker.y_mps = 0.0
        duration_s = limits.min_pause_s + (limits.max_pause_s - limits.min_pause_s) * _uniform(walker)
    elif walker.visits_hot_spots:
        duration_s = _head_for_hot_spot(walker, mobility, limits.speed_mps)
    else:
        _head_anywhere(walker, limits.speed_mps)
        duration_s = limits.min_walk_s + (limits.max_walk_s - limits.min_walk_s) * _uniform(walker)
    walker.until_s += max(duration_s, 1e-3)  # time must pass, however short the phases


@inline
def _head_anywhere(walker: Record, speed_mps: float) -> None:
    heading = 2 * math.pi * _uniform(walker)
    walker.x_mps, walker.y_mps = speed_mps * math.cos(heading), speed_mps * math.sin(heading)


@inline
def _head_for_hot_spot(walker: Record, mobility: MobilityState, speed_mps: float) -> float:
    """Aim at a random point of a random hot spot, and return the time that the walk takes."""
    spot = mobility.parameters.hot_spots[hot_spot_at(mobility.parameters.hot_spots, _uniform(walker))]
    x_m, y_m = point_near(mobility.parameters, spot, _uniform(walker), _uniform(walker))
    east_m, north_m = x_m - walker.x_m, y_m - walker.y_m
    duration_s = max(math.hypot(east_m, north_m) / speed_mps, 1e-3)
    walker.x_mps, walker.y_mps = east_m / duration_s, north_m / duration_s
    return duration_s


@inline
def _uniform(walker: Record) -> float:
    """A stream for each device makes its path independent of the others and of the tick."""
    walker.draws += 1
    return uniform_at(walker.stream, walker.draws)


@inline
def _squared_m(site: Record, x_m: float, y_m: float) -> float:
    return (site.x_m - x_m) ** 2 + (site.y_m - y_m) ** 2


@inline
def _nearest_site(coverage: Coverage, x_m: float, y_m: float) -> int:
    column, row = x_m * coverage.cells_per_m, y_m * coverage.cells_per_m
    on_grid = 0 <= column < coverage.columns and 0 <= row < coverage.rows
    cell = int(column) * coverage.rows + int(row) if on_grid else coverage.columns * coverage.rows
    best, least = NONE, coverage.range_m**2
    for index in range(coverage.first_candidate[cell], coverage.first_candidate[cell + 1]):
        site = coverage.candidates[index]
        squared_m = _squared_m(coverage.sites[site], x_m, y_m)
        if squared_m <= least:
            best, least = site, squared_m
    return best
