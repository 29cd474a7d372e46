"""Tasks that arise on a clock: in each period, a device has one with a chance that follows its rate."""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Records, inline, signed, subroutine
from eisim_env.jit.routines import Floats, merge_run
from eisim_env.jit.structs import Struct
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.arrivals import ARRIVAL
from eisim_env.workloads.demand import Demand
from eisim_env.workloads.poisson import shape_task
from eisim_env.workloads.population import PopulationState
from eisim_env.workloads.streams import PERIODS, STREAM, WORKLOAD, Seed, seed_stream, uniform


class PeriodicTasks(Struct):
    stream: Records
    application: NDArray[np.int64]
    """By device."""
    every: NDArray[np.int64]
    """By application: a device has its chance in one of so many periods."""
    phases: NDArray[np.int64]
    """By device: which of them that is."""
    run: Records
    """Room for a slot in which every chance comes true."""
    uniforms: Floats


def periods_s(scenario: Scenario) -> list[float]:
    return [each for kind in scenario.full_workload.applications if (each := getattr(kind, "period_s", 0))]


def build_periodic(scenario: Scenario, population: PopulationState) -> PeriodicTasks:
    chances = max((int(scenario.market.slot_s / each) + 2 for each in periods_s(scenario)), default=0)
    return PeriodicTasks(
        stream=np.zeros(1, STREAM),
        application=population.application,
        every=np.array([getattr(each, "every", 1) for each in scenario.full_workload.applications], np.int64),
        phases=np.zeros(scenario.device_count, np.int64),
        run=np.zeros(chances * scenario.device_count, ARRIVAL),
        uniforms=np.zeros(4),
    )


@inline
def begin_periodic(tasks: PeriodicTasks, seed: Seed) -> None:
    seed_stream(tasks.stream[0], seed, signed(WORKLOAD), signed(PERIODS))
    for device in range(len(tasks.phases)):
        every = tasks.every[tasks.application[device]] if tasks.application[device] >= 0 else 1
        tasks.phases[device] = int(uniform(tasks.stream[0]) * every) if every > 1 else 0


@subroutine
def merge_periodic(
    tasks: PeriodicTasks,
    profiles: Records,
    demand: Demand,
    arrivals: Records,
    count: int,
    span_s: tuple[float, float],
) -> int:
    """Draw the slot's tasks into the first `count` arrivals. Returns the new count."""
    for application in range(len(profiles)):
        if profiles[application].period_s > 0:
            drawn = _draw(tasks, profiles, application, demand, span_s)
            count = merge_run(arrivals, count, tasks.run[:drawn])
    return count


@inline
def _draw(
    tasks: PeriodicTasks, profiles: Records, application: int, demand: Demand, span_s: tuple[float, float]
) -> int:
    profile, stream, drawn, every = profiles[application], tasks.stream[0], 0, tasks.every[application]
    chance = (
        demand.parameters.applications[application].rate_per_s * demand.cursor[0].level * profile.period_s
    )
    for period in range(int(span_s[0] / profile.period_s), int(span_s[1] / profile.period_s) + 2):
        time_s, phase = period * profile.period_s, period % every
        for device in range(len(tasks.application) if span_s[0] <= time_s < span_s[1] else 0):
            if tasks.application[device] != application or tasks.phases[device] != phase:
                continue
            if uniform(stream) < chance * every * demand.factors[device]:
                for draw in range(len(tasks.uniforms)):
                    tasks.uniforms[draw] = uniform(stream)
                task = tasks.run[drawn]
                task.time_s, task.device, drawn = time_s, device, drawn + 1
                shape_task(profile, task, math.log(1 - tasks.uniforms[0]), tasks.uniforms, signed(0))
    return drawn
