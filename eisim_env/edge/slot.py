"""One price slot, from the sellers' prices to their profit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.clusters.regrouping import note_demand, regroup, replace_heads
from eisim_env.edge.cores import restart_machine, stop_machine
from eisim_env.edge.coverage import attach
from eisim_env.edge.events import open_slot
from eisim_env.edge.loop import run_to_horizon
from eisim_env.edge.market import close_slot, post_offers, publish, update_availability
from eisim_env.edge.mobility import walk
from eisim_env.edge.outages import next_change_s, take_change
from eisim_env.edge.peers.finding import list_peers
from eisim_env.edge.records import NONE
from eisim_env.edge.registry.cache import forget_lookups
from eisim_env.edge.routing import switch_link
from eisim_env.edge.sharing.cpus import note_backlogs
from eisim_env.edge.sharing.radio import next_tick_s
from eisim_env.edge.sharing.switches import shares_radio
from eisim_env.edge.state import CLOSED, DRAWING, LISTING, RUNNING, State
from eisim_env.edge.warming import warm_the_rest
from eisim_env.edge.world import World
from eisim_env.jit.compiled import brief_kernel, inline, linked_kernel, optional, subroutine
from eisim_env.workloads.mix import Sources, draw_slot
from eisim_env.workloads.presence import hide_sites, restore_sites
from eisim_env.workloads.tracks import follow_tracks

DONE, NEEDS_ROOM = 0, 1


@linked_kernel
def run_slot(state: State) -> int:
    """At the prices in the ledger. After NEEDS_ROOM, call `Simulation.make_room` and then this again.

    It also says so when it pauses for an agent; see `sharing/steering.py`.
    """
    world, clock, sources = state.world, state.clock[0], state.sources
    start_s, end_s = time_s(state), (clock.slot + 1) * world.settings.slot_s
    if clock.phase == CLOSED:
        _publish(state)
        _move_devices(state)
        clock.phase = DRAWING
    if clock.phase == DRAWING:
        if not draw_slot(sources, start_s, end_s, state.positions_m):
            return NEEDS_ROOM
        open_slot(world, start_s, end_s)
        _open_optional_parts(world, sources)
        clock.phase, clock.now_s, state.flow.cursor[0].next_pulse = LISTING, start_s, 0
    arrivals = sources.arrivals[: sources.cursor[0].arrivals]
    pulses = sources.timers.pulses[: sources.cursor[0].pulses]
    while clock.now_s < end_s:
        if clock.phase == LISTING and not post_offers(world, state.ledger, state.graph.latency_s):
            return NEEDS_ROOM
        clock.phase, horizon_s = RUNNING, min(end_s, next_change_s(state.outages))
        if shares_radio(world):
            horizon_s = min(horizon_s, next_tick_s(world, clock.now_s))
        if not run_to_horizon(world, state.flow, arrivals, pulses, clock.now_s, horizon_s):
            return NEEDS_ROOM
        clock.now_s = horizon_s
        if horizon_s < end_s and _apply_outages(state, horizon_s):
            clock.phase = LISTING
    warm_the_rest(world)
    note_backlogs(world, end_s)
    note_demand(world)
    close_slot(world, state.ledger, end_s)
    clock.slot, clock.phase = clock.slot + 1, CLOSED
    return DONE


@brief_kernel
def announce_offers(state: State) -> None:
    """Ahead of the slot, which does the same again as it opens."""
    _publish(state)


@brief_kernel
def plan_paths(state: State) -> None:
    """Ahead of the slot."""
    _plan_paths(state)


@brief_kernel
def find_sites(state: State, positions_m: NDArray[np.float64], sites: NDArray[np.int32]) -> None:
    attach(state.coverage, positions_m, state.positions_m[:0], sites)


@inline
def time_s(state: State) -> Any:
    """The start of the slot that is under way, or comes next."""
    return state.clock[0].slot * state.world.settings.slot_s


@inline
def _publish(state: State) -> None:
    _apply_outages(state, time_s(state))
    regroup(state.world, state.ledger, time_s(state))
    publish(state.world, state.ledger)


@inline
def _plan_paths(state: State) -> None:
    clock, ticks_s = state.clock[0], state.ticks_s
    if not clock.has_paths:
        for tick in range(len(ticks_s)):
            ticks_s[tick] = time_s(state) + tick * state.tick_s
        walk(state.town, clock.walked_until_s, ticks_s, state.paths_m)
        _follow_tracks(state.world, state)
        clock.has_paths, clock.walked_until_s = True, ticks_s[-1]


@inline
def _move_devices(state: State) -> None:
    _plan_paths(state)
    state.clock[0].has_paths = False
    paths_m, last = state.paths_m, len(state.ticks_s) - 1
    _restore_sites(state.world, state.sources)
    if state.hands_over:
        attach(state.coverage, paths_m, state.positions_m, state.world.device_site)
    for device in range(len(paths_m)):
        state.positions_m[device, 0], state.positions_m[device, 1] = (
            paths_m[device, last, 0],
            paths_m[device, last, 1],
        )


@optional
def _open_optional_parts(world: World, sources: Sources) -> None:
    hide_sites(sources.presence, world.device_site)
    list_peers(world, sources.presence.is_present)
    forget_lookups(world)


@optional
def _follow_tracks(world: World, state: State) -> None:
    follow_tracks(state.sources.presence.tracks, state.ticks_s, state.paths_m)


@optional
def _restore_sites(world: World, sources: Sources) -> None:
    restore_sites(sources.presence, world.device_site)


@subroutine
def _apply_outages(state: State, now_s: float) -> bool:
    """Returns whether any route or offer has changed. A cluster's offer outlasts most of its servers."""
    world, outages, has_changed = state.world, state.outages, False
    while next_change_s(outages) <= now_s:
        part, is_up = take_change(outages)
        if part >= outages.links:
            if is_up:
                restart_machine(world.machines[part - outages.links], now_s)
            else:
                stop_machine(world, part - outages.links, now_s)
            replace_heads(world)
            has_changed |= update_availability(world)
        elif part != NONE:
            switch_link(state.graph, part, is_up)
            has_changed = True
    return has_changed
