"""The event loop: arrivals, events and the queries' pulses in order of time, up to the horizon."""

import numpy as np

from eisim_env.edge.engine import hooks
from eisim_env.edge.engine.alarms import SERVE_QUEUE, lacks_room, take_alarm
from eisim_env.edge.engine.horizon import (
    choose_silent_devices,
    move_horizon,
    notice_deaths,
    retire_task,
    settle,
    settle_all,
)
from eisim_env.edge.engine.prefetching import (
    ahead_of_arrivals,
    ahead_of_events,
    ahead_of_pulses,
    ahead_of_slot,
)
from eisim_env.edge.events.pool import open_task, store_task
from eisim_env.edge.events.queue import next_time, schedule_task, take_next
from eisim_env.edge.events.waiting import await_next_step, clear_timeout, open_member
from eisim_env.edge.physics.accounts import book_creation, book_entry
from eisim_env.edge.physics.energy import charge_j, is_alive
from eisim_env.edge.state.records import CHOOSE_LOCAL, ENDED, LATE, NONE, SUCCEEDED, WAITING
from eisim_env.edge.state.switches import has_sharing
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks import shortcuts
from eisim_env.edge.tasks.compute import serve_queue
from eisim_env.edge.tasks.decision import TOO_SOON, choose
from eisim_env.edge.tasks.eviction import drop_if_late, watch_battery
from eisim_env.edge.tasks.lifecycle import move_towards_machine, offload, refuse, run_and_return, run_locally
from eisim_env.edge.tasks.transfers import site_of
from eisim_env.jit.compiled import (
    Record,
    Records,
    inline,
    loose_row,
    optional,
    prefetch,
    rarely,
    signed,
    subroutine,
)
from eisim_env.workloads.query_flow import NO_TASK, abandon, attend, report_task, take_pulse, withdraw
from eisim_env.workloads.query_state import Flow

_ARRIVALS_IN_A_RUN = 32


@subroutine
def run_to_horizon(
    world: World, flow: Flow, arrivals: Records, pulses: Records, start_s: float, horizon_s: float
) -> bool:
    """Returns False at a pause, or when an array is too short; call again once it has grown."""
    cursor, flow_cursor = world.cursor[0], flow.cursor[0]
    if cursor.horizon_s < horizon_s:
        if cursor.logged + cursor.heap_events >= len(world.log) or lacks_room(world):
            return False
        _open_horizon(world, flow, arrivals, start_s, horizon_s)
    while cursor.free_task >= 0 and cursor.logged < len(world.log) and not lacks_room(world):
        operator, arrival_s = NONE, _time_of(arrivals, cursor.next_arrival)
        if (
            cursor.run > 0
            and arrival_s <= horizon_s
            and shortcuts.may_decide_ahead(world, arrivals[cursor.next_arrival].device)
        ):
            cursor.run -= 1
        elif flow_cursor.touched:
            operator = signed(_attend(world, flow))
            if operator == NO_TASK:
                continue
        else:
            event_s, pulse_s = next_time(world), _time_of(pulses, flow_cursor.next_pulse)
            parts_s = cursor.parts_s if has_sharing(world) and cursor.parts_s < cursor.slot_end_s else np.inf
            cursor.run, cursor.clock_s = 0, min(event_s, arrival_s, pulse_s, parts_s)
            if _pauses(world):
                return False
            if rarely(cursor.clock_s > horizon_s):
                if horizon_s < cursor.slot_end_s or not notice_deaths(world):
                    if horizon_s == cursor.slot_end_s:
                        settle_all(world, horizon_s)
                    return True
                move_horizon(world, horizon_s, horizon_s)
                continue
            if parts_s < event_s and parts_s == cursor.clock_s:
                operator = signed(hooks.take_a_step(world, flow.request[0], parts_s)) - 1
                if operator == NONE:
                    continue
            elif pulse_s < min(event_s, arrival_s):
                _take_pulse(world, flow, pulses)
                continue
            elif event_s <= arrival_s:
                _take_event(world, flow, event_s)
                continue
            else:
                cursor.run = _ARRIVALS_IN_A_RUN * world.shortcuts.arrivals_in_runs
        _take_arrival(
            world, flow, _next_arrival(world, arrivals) if operator == NONE else flow.request[0], operator
        )
    return False


@inline
def _open_horizon(world: World, flow: Flow, arrivals: Records, start_s: float, horizon_s: float) -> None:
    if start_s == world.cursor[0].slot_start_s:
        ahead_of_slot(world, flow)
        shortcuts.look_ahead(world, arrivals)
        choose_silent_devices(world)
    move_horizon(world, start_s, horizon_s)


@inline
def _time_of(rows: Records, index: int) -> float:
    return rows[index].time_s if index < len(rows) else np.inf


@optional("queries")
def _take_pulse(world: World, flow: Flow, pulses: Records) -> None:
    cursor = flow.cursor[0]
    ahead_of_pulses(world, flow, pulses, cursor.next_pulse)
    pulse = pulses[cursor.next_pulse]
    cursor.next_pulse += 1
    if is_alive(world, flow.nodes[pulse.node].device, pulse.time_s):
        take_pulse(flow, pulse)
    else:
        abandon(flow, pulse.node)


@optional("queries")
def _attend(world: World, flow: Flow) -> int:
    return attend(flow)


@optional("queries")
def _withdraw(world: World, flow: Flow, operator: int) -> None:
    withdraw(flow, operator)


@inline
def _take_arrival(world: World, flow: Flow, arrival: Record, operator: int) -> None:
    """Many tasks end at once, so a task enters the pool only if it has to wait for something."""
    now_s, cursor = arrival.time_s, world.cursor[0]
    task = loose_row(world.tasks)
    open_task(task, arrival, operator)
    if hooks.task_arises(world, flow, task):
        return
    settle(world, arrival.device, now_s)
    battery_j = charge_j(world, arrival.device, now_s)
    if rarely(battery_j <= 0) and not is_alive(world, arrival.device, now_s):
        world.tally[0].not_generated += 1
        if operator >= 0:
            _withdraw(world, flow, operator)
        return
    site = site_of(world, arrival.device, now_s)
    server = choose(world, task, site, battery_j)
    if rarely(server == TOO_SOON):
        cursor.next_arrival -= 1
        cursor.run = 0
        return
    book_creation(world, task, site)
    open_member(world, task, cursor.free_task)
    if not hooks.device_has_chosen(world, flow, task, server, site, battery_j):
        if server == CHOOSE_LOCAL:
            run_locally(world, task, cursor.free_task)
            if task.stage == ENDED and operator < 0:
                retire_task(world, task, signed(NONE))
                watch_battery(world, arrival.device, now_s)
                return
        elif server >= 0:
            offload(world, task, cursor.free_task, server, site)
        else:
            refuse(world, task)
    _await(world, task, cursor.free_task)
    book_entry(world, task, cursor.free_task)
    store_task(world.tasks, cursor, task)
    watch_battery(world, arrival.device, now_s)


@inline
def _take_event(world: World, flow: Flow, now_s: float) -> None:
    index = take_next(world)
    ahead_of_events(world)
    if index < 0:
        place = ~index
        index = take_alarm(world, place, now_s) if has_sharing(world) else SERVE_QUEUE
        if index == SERVE_QUEUE:
            index = serve_queue(world, place, now_s)
    if index < 0:
        return
    task = world.tasks[index]
    prefetch(world.devices, task.device)
    prefetch(world.device_site, task.device)
    if hooks.row_is_due(world, index, now_s):
        return
    drop_if_late(world, task, index, now_s)
    if not hooks.task_is_due(world, task, index, now_s):
        move_towards_machine(world, task, index, now_s)
        hooks.before_machine(world, task, index, now_s)
        run_and_return(world, task, index, now_s)
    if task.stage == ENDED and (task.operator < 0 or task.due_s <= now_s):
        retire_task(world, task, index)
        if task.operator >= 0:
            _report(world, flow, task, now_s)
        clear_timeout(world, index)
    else:
        _await(world, task, index)
    watch_battery(world, task.device, now_s)


@inline
def _await(world: World, task: Record, index: int) -> None:
    if has_sharing(world):
        await_next_step(world, task, index)
    elif task.stage != WAITING:
        schedule_task(world, task, index, task.due_s)


@optional("queries")
def _report(world: World, flow: Flow, task: Record, now_s: float) -> None:
    is_delivered = (task.outcome == SUCCEEDED) | (task.outcome == LATE)
    hooks.result_is_reported(world, flow, task)
    if is_delivered or is_alive(world, task.device, now_s):
        report_task(flow, task.operator, is_delivered, now_s)
    else:
        abandon(flow, task.operator)


@inline
def _next_arrival(world: World, arrivals: Records) -> Record:
    index = world.cursor[0].next_arrival
    world.cursor[0].next_arrival += 1
    ahead_of_arrivals(world, arrivals, index)
    return arrivals[index]


@optional("agents")
def _pauses(world: World) -> bool:
    """Once all that is due by the pause has happened. One at the horizon comes after what that changes."""
    cursor, pause = world.cursor[0], world.agents.pause[0]
    pause.is_paused = pause.time_s < min(cursor.clock_s, cursor.horizon_s)
    if pause.is_paused:
        cursor.clock_s = pause.time_s
    return bool(pause.is_paused)
