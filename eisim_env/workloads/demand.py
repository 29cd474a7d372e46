"""How busy the devices are: time of day, a rate trace, random levels, flash crowds and neighbourhoods.

All are factors on every rate, and hold still within a slot.
"""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Record, Records, clear, copy_rows, inline, record, signed, subroutine
from eisim_env.jit.routines import Floats, interpolate, piece_of
from eisim_env.jit.structs import Struct
from eisim_env.scenario.keys.workload import Crowd
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.parameters import Parameters
from eisim_env.workloads.streams import (
    DEMAND,
    STREAM,
    WORKLOAD,
    Seed,
    exponential,
    index_below,
    seed_stream,
    uniform,
)
from eisim_env.workloads.switching import Switching, begin_switching, build_switching, switch_through

_DAY_S = 86_400
_CROWD = record(start_s="f8", x_m="f8", y_m="f8", duration_s="f8", factor="f8", radius_m="f8")
_CURSOR = record(
    start_of_day="f8",
    trace_start_s="f8",
    next_crowd_s="f8",
    crowds="i8",
    level="f8",  # a device's factor in the slot is this times its entry in `factors`
    is_uneven="?",  # some of `factors` may not be 1
    has_changed="?",  # `factors` has, since the flag was cleared
)


class Demand(Struct):
    cursor: Records
    stream: Records
    parameters: Parameters
    switching: Switching
    neighbourhood: NDArray[np.int64]
    factors: Floats
    crowds: Records
    """Those that are not over, as many as the cursor says."""
    scheduled_crowds: Records
    random_crowd: Records
    crowd_gap_s: float
    profile_at: Floats
    profile: Floats
    day_s: float
    start_of_day: float
    """NaN if it is drawn."""
    trace_s: Floats
    trace: Floats
    trace_area: Floats
    """Under its line, up to each of its times."""
    trace_clock_s: float
    trace_speedup: float
    trace_starts_at_random: bool


def build_demand(scenario: Scenario, parameters: Parameters, neighbourhood: NDArray[np.int64]) -> Demand:
    keys, trace, pattern = scenario.demand, scenario.demand.rate_trace, scenario.demand.random_crowds
    profile = np.array([*keys.daily_profile, *keys.daily_profile[:1]], np.float64)
    trace_s = factors = np.zeros(0)
    if trace:
        factors = np.append(trace.factor, trace.factor[0]).astype(np.float64)
        trace_s = np.array(trace.time_s, np.float64) - trace.time_s[0]
        trace_s = np.append(trace_s, trace_s[-1] + (trace_s[-1] - trace_s[-2]))
    scheduled = np.array([(c.start_s, c.x_m, c.y_m, *_shape(c)) for c in keys.crowds], _CROWD)
    return Demand(
        cursor=np.zeros(1, _CURSOR),
        stream=np.zeros(1, STREAM),
        parameters=parameters,
        switching=build_switching(scenario),
        neighbourhood=neighbourhood,
        factors=np.ones(scenario.device_count),
        crowds=np.zeros(len(scheduled) + 8, _CROWD),
        scheduled_crowds=scheduled,
        random_crowd=np.array([(0, 0, 0, *_shape(pattern or Crowd()))], _CROWD),
        crowd_gap_s=3600 / pattern.per_hour if pattern else math.inf,
        profile_at=np.linspace(0, 1, len(profile)),
        profile=profile,
        day_s=60.0 * keys.day_minutes,
        start_of_day=math.nan if keys.start_hour is None else keys.start_hour / 24,
        trace_s=trace_s,
        trace=factors,
        trace_area=np.append(0.0, np.cumsum(np.diff(trace_s) * (factors[1:] + factors[:-1]) / 2)),
        trace_clock_s=float(trace.time_s[0]) if trace else 0.0,
        trace_speedup=float(trace.speedup) if trace else 0.0,
        trace_starts_at_random=bool(trace and trace.random_start),
    )


def _shape(crowd: Crowd) -> tuple[float, float, float]:
    return crowd.duration_s, crowd.factor, crowd.radius_m or math.inf


def make_room_for_crowds(demand: Demand) -> None:
    if demand.cursor["crowds"][0] == len(demand.crowds):
        demand.rebind(crowds=np.tile(demand.crowds, 2))


@inline
def begin_demand(demand: Demand, seed: Seed) -> None:
    clear(demand.cursor)
    cursor, stream = demand.cursor[0], demand.stream[0]
    seed_stream(stream, seed, signed(WORKLOAD), signed(DEMAND))
    day_phase, trace_phase = uniform(stream), uniform(stream)
    cursor.start_of_day = day_phase if math.isnan(demand.start_of_day) else demand.start_of_day
    if demand.trace_starts_at_random:
        cursor.trace_start_s = trace_phase * demand.trace_s[-1]
    cursor.crowds = len(demand.scheduled_crowds)
    copy_rows(demand.crowds[: cursor.crowds], demand.scheduled_crowds)
    cursor.next_crowd_s = demand.crowd_gap_s * exponential(stream) if demand.crowd_gap_s < np.inf else np.inf
    demand.factors.fill(1.0)
    cursor.has_changed = True
    begin_switching(demand.switching, seed)


@inline
def time_of_day(demand: Demand, time_s: float) -> float:
    """The share of the day that has passed, in [0, 1). With no daily profile, a trace sets the clock."""
    if len(demand.trace) and not len(demand.profile):
        return (demand.trace_clock_s + _position_in_trace_s(demand, time_s)) / _DAY_S % 1
    return (demand.cursor[0].start_of_day + time_s / demand.day_s) % 1


@inline
def set_factors(demand: Demand, start_s: float, end_s: float, positions_m: Floats) -> bool:
    """For the next slot. Returns False when `crowds` is too short; call again once it has grown."""
    if not _update_crowds(demand, start_s, end_s, positions_m):
        return False
    cursor, homes = demand.cursor[0], demand.parameters.neighbourhoods
    switch_through(demand.switching, start_s, end_s)
    level, is_uneven = _level(demand, start_s, end_s), len(homes) > 0
    cursor.level = level * demand.switching.chains[0].mean
    for index in range(cursor.crowds):
        crowd = demand.crowds[index]
        cursor.level *= 1 + _surge(crowd, start_s, end_s)
        is_uneven |= crowd.radius_m < np.inf and crowd.start_s < end_s
    for device in range(len(demand.factors) if is_uneven or cursor.is_uneven else 0):
        factor = _own_factor(demand, device, level, start_s, end_s, positions_m) if is_uneven else 1.0
        cursor.has_changed |= factor != demand.factors[device]
        demand.factors[device] = factor
    cursor.is_uneven = is_uneven
    if is_uneven:
        cursor.level = 1.0
    return True


@inline
def _own_factor(
    demand: Demand, device: int, level: float, start_s: float, end_s: float, positions_m: Floats
) -> float:
    home = demand.neighbourhood[device]
    homes = demand.parameters.neighbourhoods
    chains = demand.switching.chains
    factor = level * chains[min(home, len(chains) - 1)].mean * (homes[home].demand if len(homes) else 1.0)
    for index in range(demand.cursor[0].crowds):
        crowd = demand.crowds[index]
        squared_m = (positions_m[device, 0] - crowd.x_m) ** 2 + (positions_m[device, 1] - crowd.y_m) ** 2
        if crowd.start_s < end_s and squared_m <= crowd.radius_m**2:
            factor *= 1 + _surge(crowd, start_s, end_s)
    return factor


@inline
def _surge(crowd: Record, start_s: float, end_s: float) -> float:
    overlap_s = min(end_s, crowd.start_s + crowd.duration_s) - max(start_s, crowd.start_s)
    return (crowd.factor - 1) * max(overlap_s, 0.0) / (end_s - start_s)


@inline
def _level(demand: Demand, start_s: float, end_s: float) -> float:
    level = demand.parameters.numbers[0].demand_level
    if len(demand.profile):
        level *= interpolate(time_of_day(demand, (start_s + end_s) / 2), demand.profile_at, demand.profile)
    if len(demand.trace):
        level *= _mean_of_trace(
            demand, _position_in_trace_s(demand, start_s), (end_s - start_s) * demand.trace_speedup
        )
    return level


@subroutine
def _mean_of_trace(demand: Demand, first_s: float, length_s: float) -> float:
    if length_s < 1e-8 * demand.trace_s[-1]:  # the areas would differ only in their last digits
        return interpolate(first_s, demand.trace_s, demand.trace)
    return max(_area_until(demand, first_s + length_s) - _area_until(demand, first_s), 0.0) / length_s


@inline
def _area_until(demand: Demand, time_s: float) -> float:
    rounds, rest_s = divmod(time_s, demand.trace_s[-1])
    point = piece_of(rest_s, demand.trace_s)
    height = (demand.trace[point] + interpolate(rest_s, demand.trace_s, demand.trace)) / 2
    return (
        rounds * demand.trace_area[-1] + demand.trace_area[point] + height * (rest_s - demand.trace_s[point])
    )


@inline
def _position_in_trace_s(demand: Demand, time_s: float) -> float:
    return (demand.cursor[0].trace_start_s + time_s * demand.trace_speedup) % demand.trace_s[-1]


@inline
def _update_crowds(demand: Demand, start_s: float, end_s: float, positions_m: Floats) -> bool:
    cursor, crowds, stream = demand.cursor[0], demand.crowds, demand.stream[0]
    count, cursor.crowds = cursor.crowds, 0
    for index in range(count):
        if crowds[index].start_s + crowds[index].duration_s > start_s:
            crowds[cursor.crowds] = crowds[index]
            cursor.crowds += 1
    while cursor.next_crowd_s < end_s and cursor.crowds < len(crowds):
        crowds[cursor.crowds] = demand.random_crowd[0]
        crowd, device = crowds[cursor.crowds], index_below(stream, len(positions_m))  # where people are
        crowd.start_s = cursor.next_crowd_s
        crowd.x_m = positions_m[device, 0]
        crowd.y_m = positions_m[device, 1]
        cursor.next_crowd_s += demand.crowd_gap_s * exponential(stream)
        cursor.crowds += 1
    return cursor.next_crowd_s >= end_s
