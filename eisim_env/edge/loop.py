"""The event loop: arrivals and events in order of time, up to the horizon."""

import numpy as np

from eisim_env.compiled import Record, Records, inline, kernel, prefetch
from eisim_env.edge.accounts import book_end
from eisim_env.edge.compute import serve_queue
from eisim_env.edge.energy import battery_left_j
from eisim_env.edge.events import next_time, schedule, take_next
from eisim_env.edge.lifecycle import carry_on
from eisim_env.edge.records import ENDED, NONE, WAITING
from eisim_env.edge.tasks import free_task, open_task
from eisim_env.edge.world import World


@kernel
def run_to_horizon(world: World, arrivals: Records) -> bool:
    """Returns False when the task pool or the log is full; call again once they have grown."""
    cursor = world.cursor[0]
    while cursor.free_task >= 0 and cursor.logged < len(world.log):
        event_s = next_time(world)
        arrival_s = arrivals[cursor.next_arrival].time_s if cursor.next_arrival < len(arrivals) else np.inf
        now_s = min(event_s, arrival_s)
        if now_s > cursor.horizon_s:
            return True
        if event_s <= arrival_s:
            index = take_next(world)
            if index < 0:
                index = serve_queue(world, ~index, now_s)
        else:
            index = _create(world, arrivals[cursor.next_arrival], NONE)
            cursor.next_arrival += 1
            _look_ahead(world, arrivals, cursor.next_arrival)
        if index >= 0:
            carry_on(world, index, now_s)
            _put_away(world, index, now_s)
    return False


@inline
def _create(world: World, arrival: Record, operator: int) -> int:
    if battery_left_j(world, world.devices[arrival.device], arrival.time_s) <= 0:
        world.tally[0].not_generated += 1
        return NONE
    return open_task(world.tasks, world.cursor[0], arrival, operator)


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


@inline
def _put_away(world: World, index: int, now_s: float) -> None:
    """A task that has gone as far as it can is in a machine's queue, has an event, or is over."""
    task, cursor = world.tasks[index], world.cursor[0]
    if task.stage == ENDED and (task.operator == NONE or task.due_s <= now_s):
        book_end(world, index)
        free_task(world.tasks, cursor, index)
    elif task.stage != WAITING:
        schedule(world, task.due_s, index, now_s)
