"""Everything that one market holds, and how an episode begins in it."""

from eisim_env.edge.build import begin_world
from eisim_env.edge.clusters.regrouping import begin_clusters
from eisim_env.edge.coverage import Coverage, attach
from eisim_env.edge.infrastructure import Map
from eisim_env.edge.market import Ledger, begin_market
from eisim_env.edge.mobility import Town, begin_walks
from eisim_env.edge.outages import Outages, begin_outages
from eisim_env.edge.peers.roles import begin_peers
from eisim_env.edge.registry.cache import begin_registry
from eisim_env.edge.routing import Graph, restore_graph
from eisim_env.edge.sharing.building import begin_sharing
from eisim_env.edge.world import World
from eisim_env.jit.compiled import Records, brief_kernel, clear, copy_rows, inline, optional, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct
from eisim_env.workloads.mix import Sources, begin_workload
from eisim_env.workloads.population import Census, draw_population, draw_willingness
from eisim_env.workloads.query_state import Flow
from eisim_env.workloads.streams import Seed
from eisim_env.workloads.terms import NO_SERVER, Terms
from eisim_env.workloads.tracks import has_track

# How far the slot under way has come. It goes on from there once an array that was too short has grown.
CLOSED, DRAWING, LISTING, RUNNING = range(4)
CLOCK = record(slot="i8", now_s="f8", walked_until_s="f8", phase="u1", has_paths="?")


class State(Struct):
    clock: Records
    terms: Terms
    world: World
    flow: Flow
    sources: Sources
    census: Census
    town: Town
    coverage: Coverage
    graph: Graph
    outages: Outages
    ledger: Ledger
    positions_m: Floats
    """At the last slot's last tick."""
    paths_m: Floats
    """By device and tick. They are the coming slot's if the clock `has_paths`."""
    ticks_s: Floats
    """The times of those ticks."""
    tick_s: float
    hands_over: bool
    shares_routes: bool


@brief_kernel
def begin_episode(state: State, plan: Map, seed: Seed) -> None:
    """Nothing of an earlier episode is left, except that arrays keep the length to which they have grown."""
    world, census = state.world, state.census
    clear(state.clock)
    _place_neighbourhoods(state.terms.neighbourhoods, plan.server_xy_m)
    draw_population(census, state.terms, seed)
    _start_on_tracks(world, state)
    draw_willingness(census, state.terms, seed)
    begin_workload(state.sources, state.flow, census, seed)
    begin_walks(state.town, census, seed)
    begin_outages(state.outages, plan.outages, seed)
    restore_graph(state.graph, plan.graph, state.shares_routes)
    begin_world(world, plan, census, state.sources.instances)
    begin_sharing(world, seed)
    begin_peers(world, state.terms.numbers[0].price_level)
    begin_registry(world, plan.registry_site)
    begin_clusters(world, plan)
    begin_market(world, state.ledger, plan, state.terms)
    copy_rows(state.positions_m, census.positions_m)
    for device in range(len(state.paths_m)):
        for tick in range(len(state.ticks_s)):
            copy_rows(state.paths_m[device, tick], census.positions_m[device])
    attach(state.coverage, state.paths_m, state.positions_m[:0], world.device_site)


@optional
def _start_on_tracks(world: World, state: State) -> None:
    tracks, positions_m = state.sources.presence.tracks, state.census.positions_m
    for device in range(len(tracks.first_fix) - 1):
        if has_track(tracks, device):
            fix = tracks.first_fix[device]
            positions_m[device, 0], positions_m[device, 1] = tracks.x_m[fix], tracks.y_m[fix]


@inline
def _place_neighbourhoods(neighbourhoods: Records, server_xy_m: Floats) -> None:
    for index in range(len(neighbourhoods)):
        home = neighbourhoods[index]
        if home.server != NO_SERVER:
            home.x_m, home.y_m = server_xy_m[home.server, 0], server_xy_m[home.server, 1]
