"""The event loop: arrivals, events and the queries' pulses in order of time, up to the horizon."""

import numpy as np

from eisim_env.compiled import Record, Records, inline, kernel, loose_row, prefetch
from eisim_env.edge.accounts import book_end
from eisim_env.edge.compute import serve_queue
from eisim_env.edge.energy import battery_left_j
from eisim_env.edge.events import next_time, reschedule, schedule, take_next
from eisim_env.edge.lifecycle import carry_on, decide, offload, refuse, run_locally
from eisim_env.edge.offers import find_ideal_offer
from eisim_env.edge.records import CHOOSE_LOCAL, ENDED, LATE, NONE, SUCCEEDED, WAITING
from eisim_env.edge.tasks import free_task, open_task, store_task
from eisim_env.edge.transfers import site_of
from eisim_env.edge.world import World
from eisim_env.workloads.query_flow import NO_TASK, Flow, attend, report_task, take_pulse


@kernel
def run_to_horizon(
    world: World, flow: Flow, arrivals: Records, pulses: Records, start_s: float, horizon_s: float
) -> bool:
    """Returns False when the task pool or the log is full; call again once they have grown."""
    cursor, flow_cursor = world.cursor[0], flow.cursor[0]
    cursor.horizon_s = horizon_s
    find_ideal_offer(world.servers, cursor.ideal_offer)
    if cursor.wheel_events == 0:
        reschedule(world, start_s)
    while cursor.free_task >= 0 and cursor.logged < len(world.log):
        event_s, arrival_s = next_time(world), _time_of(arrivals, cursor.next_arrival)
        pulse_s = _time_of(pulses, flow_cursor.next_pulse)
        if flow_cursor.touched:
            operator, arrival = attend(flow), flow.request[0]
            if operator == NO_TASK:
                continue
        elif min(event_s, arrival_s, pulse_s) > horizon_s:
            return True
        elif pulse_s < min(event_s, arrival_s):
            _take_pulse(world, flow, pulses[flow_cursor.next_pulse])
            flow_cursor.next_pulse += 1
            continue
        elif event_s <= arrival_s:
            _take_event(world, flow, event_s)
            continue
        else:
            operator, arrival = NONE, arrivals[cursor.next_arrival]
            _look_ahead(world, arrivals, cursor.next_arrival)
            cursor.next_arrival += 1
        _take_arrival(world, flow, arrival, operator)
    return False


@inline
def _time_of(rows: Records, index: int) -> float:
    return rows[index].time_s if index < len(rows) else np.inf


@inline
def _take_pulse(world: World, flow: Flow, pulse: Record) -> None:
    if battery_left_j(world.devices[flow.nodes[pulse.node].device], pulse.time_s) > 0:
        take_pulse(flow, pulse)


@inline
def _take_arrival(world: World, flow: Flow, arrival: Record, operator: int) -> None:
    """Many tasks end at once, so a task enters the pool only if it has to wait for something."""
    now_s, cursor = arrival.time_s, world.cursor[0]
    battery_j = battery_left_j(world.devices[arrival.device], now_s)
    if battery_j <= 0:
        world.tally[0].not_generated += 1
        if operator >= 0:
            report_task(flow, operator, False, now_s)
        return
    task = loose_row(world.tasks)
    open_task(task, arrival, operator)
    site = site_of(world, arrival.device, now_s)
    server = decide(world, task, site, battery_j)
    if server == CHOOSE_LOCAL:
        run_locally(world, task, cursor.free_task)
        if task.stage == ENDED and operator < 0:
            book_end(world, task)
            return
    elif server >= 0:
        offload(world, task, server, site)
    else:
        refuse(world, task)
    if task.stage != WAITING:
        schedule(world, task.due_s, cursor.free_task, now_s)
    store_task(world.tasks, cursor, task)


@inline
def _take_event(world: World, flow: Flow, now_s: float) -> None:
    index = take_next(world)
    prefetch(world.tasks, world.wheel[world.cursor[0].first_notch].subject)
    if index < 0:
        index = serve_queue(world, ~index, now_s)
    if index < 0:
        return
    task = world.tasks[index]
    prefetch(world.devices, task.device)
    prefetch(world.device_site, task.device)
    carry_on(world, task, index, now_s)
    if task.stage == ENDED and (task.operator < 0 or task.due_s <= now_s):
        book_end(world, task)
        if task.operator >= 0:
            report_task(flow, task.operator, task.outcome == SUCCEEDED or task.outcome == LATE, now_s)
        free_task(world.tasks, world.cursor[0], index)
    elif task.stage != WAITING:
        schedule(world, task.due_s, index, now_s)


@inline
def _look_ahead(world: World, arrivals: Records, next_arrival: int) -> None:
    """Tasks come from devices in random order, so their rows are rarely in the processor's cache."""
    if next_arrival + 4 < len(arrivals):
        device = arrivals[next_arrival + 4].device
        prefetch(world.devices, device)
        prefetch(world.device_site, device)
        prefetch(world.machines, world.settings.first_device + device)
        sooner = arrivals[next_arrival + 1].device
        core = world.machines[world.settings.first_device + sooner].first_core
        prefetch(world.core_free_s, core)
        prefetch(world.core_bits, core)
        prefetch(arrivals, next_arrival + 16)
