"""A scenario's whole workload, slot by slot."""

from collections.abc import Callable
from typing import cast

import numpy as np

from eisim_env.errors import InputError
from eisim_env.jit.compiled import Records, brief_kernel, clear, inline, optional, record, subroutine
from eisim_env.jit.routines import Floats, merge_run
from eisim_env.jit.structs import Namespace, Struct
from eisim_env.memory import check_room
from eisim_env.scenario.keys.limits import MAX_TASKS_PER_SLOT
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.arrivals import ARRIVAL, TaskSource, check_arrivals, in_time_order
from eisim_env.workloads.demand import Demand, begin_demand, build_demand, make_room_for_crowds, set_factors
from eisim_env.workloads.jobs import traced_arrivals
from eisim_env.workloads.parameters import Parameters
from eisim_env.workloads.periodic import PeriodicTasks, begin_periodic, build_periodic, merge_periodic
from eisim_env.workloads.poisson import (
    FIRST_ROOM,
    PoissonTasks,
    begin_poisson,
    build_poisson,
    count_tasks,
    shape_tasks,
)
from eisim_env.workloads.population import Population, PopulationState
from eisim_env.workloads.presence import (
    Presence,
    begin_presence,
    build_presence,
    update_presence,
    without_absent,
)
from eisim_env.workloads.queries import QueryWorkload
from eisim_env.workloads.query_groups import Instances, begin_flow, build_flow, planned
from eisim_env.workloads.query_pulses import Timers, build_timers, draw_pulses, most_pulses
from eisim_env.workloads.query_state import PULSE, Flow
from eisim_env.workloads.streams import Seed

TaskSourceFactory = Callable[[Scenario, Population, np.random.Generator], TaskSource]
_CURSOR = record(arrivals="i8", pulses="i8", first_traced="i8", end_traced="i8", is_counted="?")


class Sources(Struct):
    switches: Namespace
    """By part: whether it is on, or None if it is left out of the compiled code."""
    cursor: Records
    demand: Demand
    poisson: PoissonTasks
    periodic: PeriodicTasks
    """None if it is left out, as is the next."""
    presence: Presence
    trace: Records
    instances: Instances
    timers: Timers
    arrivals: Records
    """The slot's independent tasks in order of time, as many as the cursor says."""
    is_given: bool
    """Whether a user's source fills `arrivals`, in place of the Poisson applications and the trace."""


class WorkloadMix:
    def __init__(
        self,
        scenario: Scenario,
        parameters: Parameters,
        population: PopulationState,
        *,
        is_given: bool,
        any_mix: bool,
        switches: Namespace,
    ) -> None:
        trace, queries = scenario.full_workload.task_trace, planned(scenario.full_workload.applications)
        flow, instances = build_flow(scenario, queries, any_mix)
        self.queries = QueryWorkload(queries, flow, instances)
        self.source: TaskSource | None = None
        periodic = None if switches.periodic is None else build_periodic(scenario, population)
        self.sources = Sources(
            switches=switches,
            cursor=np.zeros(1, _CURSOR),
            demand=build_demand(scenario, parameters, population.neighbourhood),
            poisson=build_poisson(scenario),
            periodic=cast(PeriodicTasks, periodic),
            presence=cast(Presence, None if switches.presence is None else build_presence(scenario)),
            trace=traced_arrivals(trace, of_jobs=False),
            instances=instances,
            timers=build_timers(queries),
            arrivals=np.zeros(FIRST_ROOM, ARRIVAL),
            is_given=is_given,
        )

    def ask_source(self, start_s: float, end_s: float, positions_m: Floats) -> None:
        """Before a slot is drawn."""
        if self.source is not None:
            arrivals = self.source.arrivals(start_s, end_s, positions_m.copy())
            check_arrivals(arrivals, start_s, end_s, len(positions_m))
            self.sources.cursor["arrivals"] = len(arrivals)
            self._make_room_for_arrivals()
            self.sources.arrivals[: len(arrivals)] = in_time_order(arrivals)

    def make_room(self, start_s: float) -> None:
        """For what `draw_slot` lacked."""
        sources = self.sources
        make_room_for_crowds(sources.demand)
        if not (expected := sources.poisson.cursor["expected"][0]) <= MAX_TASKS_PER_SLOT:
            raise InputError(
                f"demand: crowds that overlap at {start_s:g} s multiply to {expected:.3g} tasks in a slot; "
                f"the limit is {MAX_TASKS_PER_SLOT:,}"
            )
        self._make_room_for_arrivals()
        if (pulses := sources.cursor["pulses"][0]) > len(sources.timers.pulses):
            check_room(2 * int(pulses) * PULSE.itemsize, f"workload: a slot's {pulses:,} batches of events")
            sources.timers.rebind(pulses=np.zeros(pulses, PULSE), run=np.zeros(pulses, PULSE))

    def open_slot(self, start_s: float, end_s: float, positions_m: Floats) -> tuple[Records, Records]:
        """The next slot's tasks and pulses, without running it, in buffers that the next call reuses."""
        sources = self.sources
        self.ask_source(start_s, end_s, positions_m)
        while not _draw_slot(sources, start_s, end_s, positions_m):
            self.make_room(start_s)
        cursor = sources.cursor[0]
        return sources.arrivals[: cursor["arrivals"]], sources.timers.pulses[: cursor["pulses"]]

    def _make_room_for_arrivals(self) -> None:
        if (count := self.sources.cursor["arrivals"][0]) > len(self.sources.arrivals):
            room = count + count // 4
            check_room(int(room) * (ARRIVAL.itemsize + 8), f"workload: a slot's {count:,} tasks")
            self.sources.rebind(arrivals=np.zeros(room, ARRIVAL))
            self.sources.poisson.rebind(logs=np.zeros(room + 1))


@inline
def begin_workload(sources: Sources, flow: Flow, population: PopulationState, seed: Seed) -> None:
    clear(sources.cursor)
    clear(sources.poisson.cursor)
    begin_demand(sources.demand, seed)
    begin_poisson(sources.poisson, sources.demand.parameters, population.application, seed)
    _begin_periodic(sources, seed)
    _begin_presence(sources, seed)
    _begin_queries(sources, flow, population, seed)


@subroutine
def draw_slot(sources: Sources, start_s: float, end_s: float, positions_m: Floats) -> bool:
    """The next one. Returns False when an array is too short; call again once it has grown."""
    cursor = sources.cursor[0]
    if not cursor.is_counted:
        if not set_factors(sources.demand, start_s, end_s, positions_m):
            return False
        _update_presence(sources, start_s, end_s)
        _count(sources, start_s, end_s)
    if cursor.arrivals > len(sources.arrivals) or cursor.pulses > len(sources.timers.pulses):
        return False
    drawn = sources.poisson.cursor[0].count
    if drawn:
        shape_tasks(sources.poisson, sources.arrivals[:drawn], start_s, end_s)
    merge_run(sources.arrivals, drawn, sources.trace[cursor.first_traced : cursor.end_traced])
    _add_periodic(sources, start_s, end_s)
    _leave_out_absent(sources)
    _draw_pulses(sources, start_s, end_s)
    cursor.is_counted = False
    return True


@optional("presence")
def is_absent(sources: Sources, device: int) -> bool:
    return not sources.presence.is_present[device]


@inline
def _count(sources: Sources, start_s: float, end_s: float) -> None:
    cursor, trace = sources.cursor[0], sources.trace
    if not sources.is_given:
        count_tasks(sources.poisson, sources.demand, end_s - start_s)
        cursor.first_traced = cursor.end_traced
        while cursor.end_traced < len(trace) and trace[cursor.end_traced].time_s < end_s:
            cursor.end_traced += 1
        cursor.arrivals = sources.poisson.cursor[0].count + cursor.end_traced - cursor.first_traced
        cursor.arrivals += _room_for_periodic(sources)
    cursor.pulses = most_pulses(sources.timers, sources.instances, end_s - start_s)
    cursor.is_counted = True


@optional("queries")
def _begin_queries(sources: Sources, flow: Flow, population: PopulationState, seed: Seed) -> None:
    begin_flow(flow, sources.instances, population, seed)


@optional("queries")
def _draw_pulses(sources: Sources, start_s: float, end_s: float) -> None:
    sources.cursor[0].pulses = draw_pulses(sources.timers, sources.instances, sources.demand, start_s, end_s)


@optional("presence")
def _begin_presence(sources: Sources, seed: Seed) -> None:
    begin_presence(sources.presence, seed)


@optional("presence")
def _update_presence(sources: Sources, start_s: float, end_s: float) -> None:
    if len(sources.presence.order):
        update_presence(sources.presence, sources.demand, start_s, end_s)


@optional("presence")
def _leave_out_absent(sources: Sources) -> None:
    if len(sources.presence.order):
        sources.cursor[0].arrivals = without_absent(
            sources.presence, sources.arrivals, sources.cursor[0].arrivals
        )


@optional("periodic")
def _begin_periodic(sources: Sources, seed: Seed) -> None:
    begin_periodic(sources.periodic, seed)


@optional("periodic")
def _room_for_periodic(sources: Sources) -> int:
    return len(sources.periodic.run)


@optional("periodic")
def _add_periodic(sources: Sources, start_s: float, end_s: float) -> None:
    cursor, profiles = sources.cursor[0], sources.poisson.profiles
    if not sources.is_given:
        count = cursor.arrivals - _room_for_periodic(sources)
        cursor.arrivals = merge_periodic(
            sources.periodic, profiles, sources.demand, sources.arrivals, count, (start_s, end_s)
        )


@brief_kernel
def _draw_slot(sources: Sources, start_s: float, end_s: float, positions_m: Floats) -> bool:
    return draw_slot(sources, start_s, end_s, positions_m)
