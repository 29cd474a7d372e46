"""The moments at which the engine calls the parts, in the order in which they come.

A part can be compiled and yet be off, so a hook asks its switch first, unless only the part's own tasks
would get there. A hook that returns True has taken the task over from the engine.
"""

import numpy as np

from eisim_env.edge.events.processor_sharing import begin_sharing, reweigh
from eisim_env.edge.parts.agents import begin_agents, hold_back, place_if_new, place_later
from eisim_env.edge.parts.clusters import begin_clusters, note_demand, regroup, replace_heads
from eisim_env.edge.parts.collisions import hold_if_collided
from eisim_env.edge.parts.containers import begin_rankings, choose_container, drift
from eisim_env.edge.parts.control import (
    begin_control,
    begin_posted_signal,
    carry_on_if_signal,
    keep_ordered_prices,
)
from eisim_env.edge.parts.jobs import (
    begin_jobs,
    end_job_task,
    gather_if_needed,
    must_gather,
    next_ready_s,
    open_job_task,
    take_ready,
)
from eisim_env.edge.parts.peers import (
    begin_peers,
    book_peers_work,
    carry_on_if_on_peer,
    open_peers,
    send_if_peer_is_better,
)
from eisim_env.edge.parts.registry import (
    begin_asked_download,
    begin_registry,
    carry_on_if_download,
    fail_cold_tasks,
    forget_lookups,
    look_up_container,
    note_kept_result,
    send_if_hosted,
)
from eisim_env.edge.sharing.channel import begin_air
from eisim_env.edge.sharing.cpus import note_backlogs
from eisim_env.edge.state.physics import Map
from eisim_env.edge.state.records import CHOOSE_LOCAL, ENDED, NONE
from eisim_env.edge.state.switches import (
    has_clusters,
    has_control,
    has_jobs,
    has_peers,
    has_registry,
    is_controlled,
    is_slotted,
    slot_start_s,
)
from eisim_env.edge.state.world import State, World
from eisim_env.edge.tasks.eviction import clear_server
from eisim_env.jit.compiled import Record, inline, optional
from eisim_env.workloads.presence import hide_sites
from eisim_env.workloads.query_state import Flow
from eisim_env.workloads.streams import Seed


@inline
def reset(state: State, plan: Map, seed: Seed) -> None:
    """Machines and devices stand at their sites, and the market has yet to open."""
    world = state.world
    begin_sharing(world)
    begin_air(world, seed)
    begin_agents(world)
    begin_control(world)
    if has_peers(world):
        begin_peers(world, state.parameters.numbers[0].price_level)
    if has_registry(world):
        begin_registry(world, plan)
        begin_rankings(world, seed)
    if has_clusters(world):
        begin_clusters(world, plan)


@inline
def jobs_are_drawn(world: World) -> None:
    begin_jobs(world)


@inline
def before_offers(state: State, now_s: float) -> None:
    """Sellers are about to publish. It may come twice for one slot."""
    if has_clusters(state.world):
        regroup(state.world, state.ledger, now_s)


@inline
def after_offers(world: World) -> None:
    if has_control(world):
        keep_ordered_prices(world)


@inline
def slot_opens(state: State) -> None:
    """Devices have moved, and the slot's tasks are drawn."""
    world = state.world
    _hide_absent_devices(state)
    for index in range(state.sources.cursor[0].arrivals if is_slotted(world) else 0):
        arrival = state.sources.arrivals[index]
        arrival.time_s = max(slot_start_s(world, arrival.time_s), world.cursor[0].slot_start_s)
    if has_peers(world):
        open_peers(state)
    if has_registry(world):
        forget_lookups(world)


@optional("sharing")
def take_a_step(world: World, arrival: Record, now_s: float) -> int:
    """At `cursor.parts_s`, which a part sets for work of its own.

    Returns 1 more than the `operator` of a task that it has described in `arrival`, or 0 without one.
    """
    if world.sharing.has_new_weights[0]:
        reweigh(world, now_s)
    if has_registry(world) and begin_asked_download(world, now_s):
        return 0
    if has_control(world) and begin_posted_signal(world, now_s):
        return 0
    if has_jobs(world) and next_ready_s(world) <= now_s:
        return take_ready(world, arrival)
    world.cursor[0].parts_s = next_ready_s(world) if has_jobs(world) else np.inf
    return 0


@inline
def task_arises(world: World, flow: Flow, task: Record) -> bool:
    """Before it is booked, and before its device looks at any offer."""
    if has_registry(world):
        choose_container(world, flow, task)
    if has_jobs(world) and task.operator < NONE:
        open_job_task(world, task)
    if task.operator < 0 and (is_controlled(world, task.device) or (has_jobs(world) and task.stage == ENDED)):
        hold_back(world, task)
        return True
    return False


@inline
def device_has_chosen(
    world: World, flow: Flow, task: Record, server: int, site: int, battery_j: float
) -> bool:
    """`server` is what `choose` gave."""
    if has_jobs(world) and server >= CHOOSE_LOCAL and must_gather(world, task):
        place_later(world, task, server)
        return True
    if has_registry(world) and send_if_hosted(world, flow, task, site):
        return True
    return has_peers(world) and send_if_peer_is_better(world, task, server, site, battery_j)


@inline
def row_is_due(world: World, index: int, now_s: float) -> bool:
    """For a row of the pool that is a part's own transfer, and no task."""
    return carry_on_if_download(world, index, now_s) or carry_on_if_signal(world, index, now_s)


@inline
def task_is_due(world: World, task: Record, index: int, now_s: float) -> bool:
    """Its event has come."""
    return (
        hold_if_collided(world, task, index, now_s)
        or gather_if_needed(world, task, index, now_s)
        or place_if_new(world, task, index, now_s)
        or carry_on_if_on_peer(world, task, index, now_s)
    )


@inline
def before_machine(world: World, task: Record, index: int, now_s: float) -> None:
    """At each of its events. A task whose stage is AT_MACHINE afterwards is admitted."""
    if has_registry(world):
        look_up_container(world, task, index, now_s)


@inline
def task_ends(world: World, task: Record) -> None:
    """It is about to be booked. A shortcut may bring this ahead of the clock."""
    end_job_task(world, task)
    book_peers_work(world, task)


@inline
def result_is_reported(world: World, flow: Flow, task: Record) -> None:
    """An operator's task has ended, and its query is about to go on."""
    note_kept_result(world, flow, task)


@inline
def server_switches(world: World) -> None:
    """One has gone down or come back, and the offers are about to follow."""
    if has_clusters(world):
        replace_heads(world)


@inline
def server_is_down(world: World, server: int, now_s: float) -> None:
    """At each new horizon while it is."""
    clear_server(world, server, now_s)
    if has_registry(world):
        fail_cold_tasks(world, server, now_s)


@inline
def slot_closes(state: State, end_s: float) -> None:
    """Before the sellers' books are closed."""
    note_backlogs(state.world, end_s)
    if has_registry(state.world):
        drift(state.world)
    if has_clusters(state.world):
        note_demand(state.world)


@optional("presence")
def _hide_absent_devices(state: State) -> None:
    hide_sites(state.sources.presence, state.world.device_site)
