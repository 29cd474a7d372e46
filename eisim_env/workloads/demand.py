"""How busy the devices are: time of day, a rate trace and flash crowds, as factors on every rate."""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.scenario.keys.workload import ScheduledCrowd
from eisim_env.scenario.model import Scenario

_DAY_S = 86_400
Factors = float | NDArray[np.float64]
"""One factor for all devices, or one for each."""


class DemandCurve:
    """The demand of one episode. It holds still within a slot."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._demand = demand = scenario.demand
        self._rng = rng
        day_phase, trace_phase = rng.random(2)
        self._start_of_day = day_phase if demand.start_hour is None else demand.start_hour / 24
        self._profile = np.array([*demand.daily_profile, *demand.daily_profile[:1]])
        self._profile_at = np.linspace(0, 1, len(self._profile))
        if trace := demand.rate_trace:
            times = np.array(trace.time_s) - trace.time_s[0]
            last_gap = times[-1] - times[-2] if len(times) > 1 else 1.0
            self._trace_s = np.append(times, times[-1] + last_gap)
            self._trace = np.array([*trace.factor, trace.factor[0]])
            self._trace_start_s = trace_phase * self._trace_s[-1] if trace.random_start else 0.0
        self._crowds = list(demand.crowds)
        self._next_crowd_s = self._time_between_crowds()

    def time_of_day(self, time_s: float) -> float:
        """The share of the day that has passed, in [0, 1). With no daily profile, a trace sets the clock."""
        if (trace := self._demand.rate_trace) and not len(self._profile):
            return (trace.time_s[0] + self._position_in_trace_s(time_s, trace.speedup)) / _DAY_S % 1
        return float(self._start_of_day + time_s / (60 * self._demand.day_minutes)) % 1

    def factors(self, start_s: float, end_s: float, positions_m: NDArray[np.float64]) -> Factors:
        """The factors for one slot. Slots must be asked for in order."""
        factors: Factors = self._level((start_s + end_s) / 2)
        self._update_crowds(start_s, end_s, positions_m)
        for crowd in self._crowds:
            overlap_s = min(end_s, crowd.start_s + crowd.duration_s) - max(start_s, crowd.start_s)
            if overlap_s <= 0:
                continue
            surge = (crowd.factor - 1) * overlap_s / (end_s - start_s)
            if crowd.radius_m is None:
                factors = factors * (1 + surge)
            else:
                squared_m = (positions_m[:, 0] - crowd.x_m) ** 2 + (positions_m[:, 1] - crowd.y_m) ** 2
                factors = factors * (1 + surge * (squared_m <= crowd.radius_m**2))
        return factors

    def _level(self, time_s: float) -> float:
        level = self._demand.level
        if len(self._profile):
            level *= np.interp(self.time_of_day(time_s), self._profile_at, self._profile)
        if trace := self._demand.rate_trace:
            level *= np.interp(self._position_in_trace_s(time_s, trace.speedup), self._trace_s, self._trace)
        return float(level)

    def _position_in_trace_s(self, time_s: float, speedup: float) -> float:
        return float((self._trace_start_s + time_s * speedup) % self._trace_s[-1])

    def _update_crowds(self, start_s: float, end_s: float, positions_m: NDArray[np.float64]) -> None:
        self._crowds = [crowd for crowd in self._crowds if crowd.start_s + crowd.duration_s > start_s]
        while (pattern := self._demand.random_crowds) and self._next_crowd_s < end_s:
            # Crowds form where people are.
            x_m, y_m = positions_m[self._rng.integers(len(positions_m))]
            shape = pattern.model_dump(exclude={"per_hour"})
            self._crowds.append(ScheduledCrowd(start_s=self._next_crowd_s, x_m=x_m, y_m=y_m, **shape))
            self._next_crowd_s += self._time_between_crowds()

    def _time_between_crowds(self) -> float:
        pattern = self._demand.random_crowds
        return self._rng.exponential(3600 / pattern.per_hour) if pattern else math.inf
