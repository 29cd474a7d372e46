"""The events of places: shared links, cells and cores, ordered queues, batteries and timeouts."""

import numpy as np

from eisim_env.edge.events.processor_sharing import alarm_time_s, set_alarm
from eisim_env.edge.events.queue import next_time
from eisim_env.edge.events.waiting import await_next_step, timeouts_place
from eisim_env.edge.sharing.cpus import leave_cores
from eisim_env.edge.sharing.links import finish_crossing
from eisim_env.edge.sharing.radio import finish_transmission
from eisim_env.edge.state.records import GAVE_UP, NONE, UPLOADING
from eisim_env.edge.state.switches import shares_cores
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks.eviction import check_battery, evict, watch_battery
from eisim_env.jit.compiled import Record, inline, optional, rarely, signed, unsigned

SERVE_QUEUE = -2
# A tick or a death moves every task at most once. Each then has an event, and sets up to three alarms.
_EVENTS_PER_TASK = 4


@optional("sharing")
def take_alarm(world: World, place: int, now_s: float) -> int:
    """Returns a task that can take its next step, SERVE_QUEUE, or NONE."""
    row, disciplines = world.sharing.places[unsigned(place)], world.sharing.disciplines
    if row.alarm_s != now_s:
        return NONE
    row.alarm_s, index = np.inf, signed(row.front)
    if row.is_silent:
        return NONE
    if place < disciplines.first_link and not shares_cores(world, place):
        return NONE if index == NONE else SERVE_QUEUE
    if disciplines.first_battery <= place < timeouts_place(world):
        check_battery(world, place - disciplines.first_battery, now_s)
        return NONE
    if alarm_time_s(world, row) > now_s:
        set_alarm(world, place, alarm_time_s(world, row))
        return NONE
    if place < disciplines.first_link:
        leave_cores(world, index, now_s)
    elif place < disciplines.first_battery:
        return _finish_sending(world, place, index, now_s)
    else:
        evict(world, index, signed(GAVE_UP), now_s)
    return index


@optional("sharing")
def counts(world: World, event: Record) -> bool:
    return world.sharing.places[~event.subject].alarm_s == event.time_s


@inline
def events_in_reserve(world: World) -> int:
    return _EVENTS_PER_TASK * len(world.tasks) + len(world.machines)


@optional("sharing")
def lacks_room(world: World) -> bool:
    """For the events of one step, or in the log for all tasks to end in it."""
    cursor = world.cursor[0]
    events = cursor.heap_events + cursor.wheel_events + events_in_reserve(world)
    rows = cursor.logged + len(world.tasks)
    return bool(rarely((events >= len(world.heap)) | (rows >= len(world.log))))


@inline
def _finish_sending(world: World, place: int, index: int, now_s: float) -> int:
    task = world.tasks[unsigned(index)]
    if place < world.sharing.disciplines.first_cell:
        finish_crossing(world, world.sharing.places[unsigned(place)])
    else:
        finish_transmission(world, index, now_s)
        task.due_s = now_s + world.sharing.members[unsigned(index)].latency_s
    # An alarm comes before the tasks of its moment, so a task that arrives with others must await its turn.
    if place < world.sharing.disciplines.first_access and (task.due_s > now_s or next_time(world) <= now_s):
        await_next_step(world, task, index)
        return NONE
    if task.stage != UPLOADING or task.due_s <= now_s:
        return index
    await_next_step(world, task, index)  # an upload's step is its end
    watch_battery(world, task.device, now_s)
    return NONE
