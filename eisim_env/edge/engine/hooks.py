"""The moments at which the engine calls the parts, in the order in which they come.

A part can be compiled and yet be off, so a hook asks its switch first, unless only the part's own tasks
would get there. A hook that returns True has taken the task over from the engine.
"""

from eisim_env.edge.events.processor_sharing import begin_sharing
from eisim_env.edge.parts.agents import begin_agents, hold_for_agent, place_if_new
from eisim_env.edge.parts.clusters import begin_clusters, note_demand, regroup, replace_heads
from eisim_env.edge.parts.peers import (
    begin_peers,
    book_peers_work,
    carry_on_if_on_peer,
    open_peers,
    send_if_peer_is_better,
)
from eisim_env.edge.parts.registry import (
    begin_registry,
    carry_on_if_download,
    fail_cold_tasks,
    forget_lookups,
    look_up_container,
)
from eisim_env.edge.sharing.channel import begin_air
from eisim_env.edge.sharing.cpus import note_backlogs
from eisim_env.edge.state.physics import Map
from eisim_env.edge.state.switches import has_clusters, has_peers, has_registry, is_controlled
from eisim_env.edge.state.world import State, World
from eisim_env.edge.tasks.eviction import clear_server
from eisim_env.jit.compiled import Record, inline, optional
from eisim_env.workloads.presence import hide_sites
from eisim_env.workloads.streams import Seed


@inline
def reset(state: State, plan: Map, seed: Seed) -> None:
    """Machines and devices stand, and the market has yet to open."""
    world = state.world
    begin_sharing(world)
    begin_air(world, seed)
    begin_agents(world)
    if has_peers(world):
        begin_peers(world, state.parameters.numbers[0].price_level)
    if has_registry(world):
        begin_registry(world, plan.registry_site)
    if has_clusters(world):
        begin_clusters(world, plan)


@inline
def before_offers(state: State, now_s: float) -> None:
    """Sellers are about to publish. It may come twice for one slot."""
    if has_clusters(state.world):
        regroup(state.world, state.ledger, now_s)


@inline
def slot_opens(state: State) -> None:
    """Devices have moved, and the slot's tasks are drawn."""
    world = state.world
    _hide_absent_devices(state)
    if has_peers(world):
        open_peers(state)
    if has_registry(world):
        forget_lookups(world)


@inline
def task_arises(world: World, arrival: Record, operator: int) -> bool:
    """Before it is a task, and before its device looks at any offer."""
    if is_controlled(world, arrival.device) and operator < 0:
        hold_for_agent(world, arrival)
        return True
    return False


@inline
def device_has_chosen(world: World, task: Record, server: int, site: int, battery_j: float) -> bool:
    """`server` is what `choose` gave."""
    return has_peers(world) and send_if_peer_is_better(world, task, server, site, battery_j)


@inline
def row_is_due(world: World, index: int, now_s: float) -> bool:
    """For a row of the pool that is a part's own transfer, and no task."""
    return carry_on_if_download(world, index, now_s)


@inline
def task_is_due(world: World, task: Record, index: int, now_s: float) -> bool:
    """Its event has come."""
    return place_if_new(world, task, index, now_s) or carry_on_if_on_peer(world, task, index, now_s)


@inline
def before_machine(world: World, task: Record, index: int, now_s: float) -> None:
    """At each of its events. A task whose stage is AT_MACHINE afterwards is admitted."""
    if has_registry(world):
        look_up_container(world, task, index, now_s)


@inline
def task_ends(world: World, task: Record) -> None:
    """It has been booked. A shortcut may bring this ahead of the clock."""
    book_peers_work(world, task)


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
    if has_clusters(state.world):
        note_demand(state.world)


@optional("presence")
def _hide_absent_devices(state: State) -> None:
    hide_sites(state.sources.presence, state.world.device_site)
