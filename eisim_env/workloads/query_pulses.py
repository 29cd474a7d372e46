"""When producers hand over events and windows close."""

import math

import numpy as np

from eisim_env.cep import Producer, Window
from eisim_env.cep.generators import (
    Bursty,
    Increasing,
    Trace,
    bursty_events,
    increasing_events,
    traced_events,
)
from eisim_env.jit.compiled import Record, Records, inline, record, subroutine
from eisim_env.jit.routines import Floats, merge_run
from eisim_env.jit.structs import Struct
from eisim_env.workloads.demand import Demand
from eisim_env.workloads.query_groups import Instances, Planned
from eisim_env.workloads.query_state import PULSE
from eisim_env.workloads.streams import poisson

_WINDOW, _STEADY, _INCREASING, _BURSTY, _TRACE = range(5)
# A producer or a window, in all instances of a group.
_TIMER = record(
    period_s="f8",
    rate="f8",
    burst_rate="f8",
    span_s="f8",  # the generator's ramp, period or interval
    burst_s="f8",
    first_count="i8",
    last_count="i8",
    group="i8",
    stage="i8",
    kind="u1",
    is_random="?",
)


class Timers(Struct):
    rows: Records
    counts: Floats
    """Those of the generators that are traces."""
    pulses: Records
    run: Records
    """Scratch space for the pulses of one timer."""


def build_timers(queries: list[Planned]) -> Timers:
    rows, counts = [np.zeros(0, _TIMER)], [np.zeros(0)]
    for group, (_, application, plan) in enumerate(queries):
        for stage, (vertex, *_) in enumerate(plan.chains):
            if isinstance(vertex, Producer | Window):
                rows.append(row := np.zeros(1, _TIMER))
                row["group"], row["stage"] = group, stage
                row["period_s"] = vertex.advance if isinstance(vertex, Window) else application.batch_s
                if isinstance(vertex, Producer):
                    _describe(row, vertex, counts)
    return Timers(
        rows=np.concatenate(rows, dtype=_TIMER),
        counts=np.concatenate(counts),
        pulses=np.zeros(0, PULSE),
        run=np.zeros(0, PULSE),
    )


def _describe(row: Records, producer: Producer, counts: list[Floats]) -> None:
    generator = producer.generator
    row["kind"], row["rate"], row["is_random"] = _STEADY, generator.mean_rate, generator.is_random
    if isinstance(generator, Increasing):
        row["kind"], row["span_s"] = _INCREASING, generator.ramp
    elif isinstance(generator, Bursty):
        row["kind"], row["rate"], row["burst_rate"] = _BURSTY, generator.rate, generator.burst_rate
        row["span_s"], row["burst_s"] = generator.period_s, generator.burst_s
    elif isinstance(generator, Trace):
        row["kind"], row["span_s"], row["first_count"] = _TRACE, generator.interval_s, sum(map(len, counts))
        row["last_count"] = row["first_count"] + len(generator.rates)
        counts.append(generator.counts())


@inline
def most_pulses(timers: Timers, instances: Instances, slot_s: float) -> int:
    count = 0
    for index in range(len(timers.rows)):
        timer = timers.rows[index]
        count += (int(slot_s / timer.period_s) + 2) * instances.groups[timer.group].instances
    return count


@subroutine
def draw_pulses(timers: Timers, instances: Instances, demand: Demand, start_s: float, end_s: float) -> int:
    """Fill `timers.pulses` in order of time, and return how many there are."""
    count = 0
    for index in range(len(timers.rows)):
        length = _draw_run(timers, timers.rows[index], instances, demand, start_s, end_s)
        count = merge_run(timers.pulses, count, timers.run[:length])
    return count


@inline
def _draw_run(
    timers: Timers, timer: Record, instances: Instances, demand: Demand, start_s: float, end_s: float
) -> int:
    group, period_s, length = instances.groups[timer.group], timer.period_s, 0
    for lap in range(max(math.floor(start_s / period_s) - 2, 0), math.ceil(end_s / period_s) + 1):
        lap_s = lap * period_s
        for instance in range(group.instances if lap_s + period_s >= start_s and lap_s < end_s else 0):
            row = group.first_instance + instance
            time_s = lap_s + (period_s if timer.kind == _WINDOW else instances.first_batch_s[row])
            if start_s <= time_s < end_s:
                pulse, length = timers.run[length], length + 1
                pulse.time_s, pulse.node = time_s, group.first_node + instance * group.stages + timer.stage
                events = _events(timers, timer, time_s) - _events(timers, timer, max(time_s - period_s, 0.0))
                events = max(events, 0.0) * demand.cursor[0].level * demand.factors[instances.devices[row]]
                pulse.events = poisson(instances.stream[0], events) if timer.is_random else events
    return length


@inline
def _events(timers: Timers, timer: Record, time_s: float) -> float:
    """Expected from the start until then."""
    if timer.kind == _INCREASING:
        return increasing_events(timer.rate, timer.span_s, time_s)
    if timer.kind == _BURSTY:
        return bursty_events(timer.rate, timer.burst_rate, timer.span_s, timer.burst_s, time_s)
    if timer.kind == _TRACE:
        return traced_events(timers.counts[timer.first_count : timer.last_count + 1], timer.span_s, time_s)
    return timer.rate * time_s
