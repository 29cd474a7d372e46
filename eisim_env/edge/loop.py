"""The event loop: arrivals and events in order of time, up to the horizon."""

import numpy as np

from eisim_env.compiled import Record, Records, inline, kernel, loose_row, prefetch
from eisim_env.edge.accounts import book_end
from eisim_env.edge.compute import serve_queue
from eisim_env.edge.energy import battery_left_j
from eisim_env.edge.events import next_time, reschedule, schedule, take_next
from eisim_env.edge.lifecycle import carry_on, place
from eisim_env.edge.records import ENDED, NONE, WAITING
from eisim_env.edge.tasks import free_task, open_task, store_task
from eisim_env.edge.world import World


@kernel
def run_to_horizon(world: World, arrivals: Records, start_s: float) -> bool:
    """Returns False when the task pool or the log is full; call again once they have grown."""
    cursor = world.cursor[0]
    if cursor.wheel_events == 0:
        reschedule(world, start_s)
    while cursor.free_task >= 0 and cursor.logged < len(world.log):
        event_s = next_time(world)
        arrival_s = arrivals[cursor.next_arrival].time_s if cursor.next_arrival < len(arrivals) else np.inf
        if min(event_s, arrival_s) > cursor.horizon_s:
            return True
        if event_s <= arrival_s:
            _take_event(world, event_s)
        else:
            _look_ahead(world, arrivals, cursor.next_arrival)
            _take_arrival(world, arrivals[cursor.next_arrival], NONE)
            cursor.next_arrival += 1
    return False


@inline
def _take_arrival(world: World, arrival: Record, operator: int) -> None:
    """Many tasks end at once, so a task enters the pool only if it has to wait for something."""
    now_s, cursor = arrival.time_s, world.cursor[0]
    battery_j = battery_left_j(world.devices[arrival.device], now_s)
    if battery_j <= 0:
        world.tally[0].not_generated += 1
        return
    task = loose_row(world.tasks)
    open_task(task, arrival, operator)
    place(world, task, battery_j)
    carry_on(world, task, cursor.free_task, now_s)
    if not _settle_or_schedule(world, task, cursor.free_task, now_s):
        store_task(world.tasks, cursor, task)


@inline
def _take_event(world: World, now_s: float) -> None:
    index = take_next(world)
    if index < 0:
        index = serve_queue(world, ~index, now_s)
    if index >= 0:
        task = world.tasks[index]
        carry_on(world, task, index, now_s)
        if _settle_or_schedule(world, task, index, now_s):
            free_task(world.tasks, world.cursor[0], index)


@inline
def _settle_or_schedule(world: World, task: Record, index: int, now_s: float) -> bool:
    """A task that has gone as far as it can is over (True), is in a machine's queue, or needs an event."""
    if task.stage == ENDED and (task.operator == NONE or task.due_s <= now_s):
        book_end(world, task)
        return True
    if task.stage != WAITING:
        schedule(world, task.due_s, index, now_s)
    return False


@inline
def _look_ahead(world: World, arrivals: Records, next_arrival: int) -> None:
    """Tasks come from devices in random order, so their rows are rarely in the processor's cache."""
    if next_arrival + 4 < len(arrivals):
        device = arrivals[next_arrival + 4].device
        prefetch(world.devices, device)
        prefetch(world.device_site, device)
        prefetch(world.machines, world.settings.first_device + device)
        sooner = arrivals[next_arrival + 1].device
        prefetch(world.core_free_s, world.machines[world.settings.first_device + sooner].first_core)
