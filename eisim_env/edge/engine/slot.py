"""One price slot, from the sellers' prices to their profit."""

from typing import Any

from eisim_env.edge.engine import hooks
from eisim_env.edge.engine.horizon import cut_horizon
from eisim_env.edge.engine.loop import run_to_horizon
from eisim_env.edge.events.queue import open_slot
from eisim_env.edge.physics.cores import restart_machine, stop_machine
from eisim_env.edge.physics.market import close_slot, post_offers, publish, update_availability
from eisim_env.edge.physics.mobility import attach, site_at, walk
from eisim_env.edge.physics.outages import next_change_s, switch_as_wanted, take_change
from eisim_env.edge.physics.routing import switch_link
from eisim_env.edge.sharing.radio import next_tick_s
from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.switches import is_paused, shares_radio
from eisim_env.edge.state.world import CLOSED, DRAWING, LISTING, SIMULATING, State, World
from eisim_env.jit.compiled import Records, brief_kernel, inline, kernel, optional, signed, subroutine
from eisim_env.workloads.mix import draw_slot, is_absent
from eisim_env.workloads.presence import restore_sites
from eisim_env.workloads.tracks import follow_tracks

DONE, NEEDS_ROOM, PAUSED, PUBLISHED = range(4)
"""Why `run_slot` has returned. After NEEDS_ROOM, call `Simulation.make_room`. PAUSED is for agents."""


@kernel
def run_slot(state: State, only_publishes: int) -> int:
    """At the prices in the ledger. Until it is DONE, call it again to go on.

    With `only_publishes`, a slot that has not begun stops once its offers and its devices' paths stand.
    """
    world, clock, sources = state.world, state.clock[0], state.sources
    start_s, end_s = time_s(state), (clock.slot + 1) * world.settings.slot_s
    _end_pause(world, state)
    if clock.phase == CLOSED:
        _publish(state)
        _plan_paths(state)
        if only_publishes:
            return PUBLISHED
        _move_devices(state)
        clock.phase = DRAWING
    if clock.phase == DRAWING:
        if not draw_slot(sources, start_s, end_s, state.positions_m):
            return NEEDS_ROOM
        open_slot(world, start_s, end_s)
        hooks.slot_opens(state)
        clock.phase, clock.now_s, state.flow.cursor[0].next_pulse = LISTING, start_s, 0
    closed_s = world.cursor[0].closed_s
    arrivals = sources.arrivals[: _count_before(sources.arrivals, sources.cursor[0].arrivals, closed_s)]
    pulses = sources.timers.pulses[: _count_before(sources.timers.pulses, sources.cursor[0].pulses, closed_s)]
    while clock.now_s < end_s:
        if clock.phase == LISTING and not post_offers(world, state.ledger, state.graph.latency_s):
            return NEEDS_ROOM
        clock.phase, horizon_s = SIMULATING, min(end_s, next_change_s(state.outages))
        if shares_radio(world):
            horizon_s = min(horizon_s, next_tick_s(world, clock.now_s))
        if not run_to_horizon(world, state.flow, arrivals, pulses, clock.now_s, horizon_s):
            return PAUSED if is_paused(world) else NEEDS_ROOM
        clock.now_s = horizon_s
        if horizon_s < end_s and _apply_outages(state, horizon_s):
            clock.phase = LISTING
    hooks.slot_closes(state, end_s)
    close_slot(world, state.ledger, end_s)
    clock.slot, clock.phase = clock.slot + 1, CLOSED
    return DONE


@brief_kernel
def plan_paths(state: State) -> None:
    """Ahead of the slot."""
    _plan_paths(state)


@inline
def coming_site(state: State, device: int) -> int:
    """A device's access point as a slot begins that has been PUBLISHED, or NONE."""
    site, path_m = signed(state.world.device_site[device, -1]), state.paths_m[device]
    if state.hands_over:
        return site_at(state.coverage, site, path_m[0, 0], path_m[0, 1])
    return signed(_hidden_site(state, device)) if is_absent(state.sources, device) else site


@inline
def time_s(state: State) -> Any:
    """The start of the slot that is under way, or comes next."""
    return state.clock[0].slot * state.world.settings.slot_s


@inline
def _count_before(rows: Records, count: int, time_s: float) -> int:
    while count and rows[count - 1].time_s >= time_s:
        count -= 1
    return count


@inline
def _publish(state: State) -> None:
    _apply_outages(state, time_s(state))
    hooks.before_offers(state, time_s(state))
    publish(state.world, state.ledger)
    hooks.after_offers(state.world)


@inline
def _plan_paths(state: State) -> None:
    clock, ticks_s = state.clock[0], state.ticks_s
    if not clock.has_paths:
        for tick in range(len(ticks_s)):
            ticks_s[tick] = time_s(state) + tick * state.tick_s
        walk(state.mobility, clock.walked_until_s, ticks_s, state.paths_m)
        _follow_tracks(state)
        clock.has_paths, clock.walked_until_s = True, ticks_s[-1]


@inline
def _move_devices(state: State) -> None:
    state.clock[0].has_paths = False
    paths_m, last = state.paths_m, len(state.ticks_s) - 1
    _restore_sites(state)
    if state.hands_over:
        attach(state.coverage, paths_m, state.positions_m, state.world.device_site)
    for device in range(len(paths_m)):
        state.positions_m[device, 0] = paths_m[device, last, 0]
        state.positions_m[device, 1] = paths_m[device, last, 1]


@optional("agents")
def _end_pause(world: World, state: State) -> None:
    """An agent may have switched a server during it, or a price may have reached one."""
    pause, clock = world.agents.pause[0], state.clock[0]
    if pause.is_paused and state.outages.cursor[0].has_wishes:
        clock.now_s, clock.phase = world.cursor[0].clock_s, LISTING
        cut_horizon(world, clock.now_s)
        _apply_outages(state, clock.now_s)
    pause.is_paused = False


@optional("presence")
def _hidden_site(state: State, device: int) -> int:
    """A device that is away may be about to return."""
    return signed(state.sources.presence.hidden_site[device])


@optional("presence")
def _follow_tracks(state: State) -> None:
    follow_tracks(state.sources.presence.tracks, state.ticks_s, state.paths_m)


@optional("presence")
def _restore_sites(state: State) -> None:
    restore_sites(state.sources.presence, state.world.device_site)


@subroutine
def _apply_outages(state: State, now_s: float) -> bool:
    """Returns whether any route or offer has changed. A cluster's offer outlasts most of its servers."""
    world, outages, has_changed = state.world, state.outages, False
    if outages.cursor[0].has_wishes:
        switch_as_wanted(outages, now_s)
    while next_change_s(outages) <= now_s:
        part, is_up = take_change(outages)
        if part >= outages.links:
            if is_up:
                restart_machine(world.machines[part - outages.links], now_s)
            else:
                stop_machine(world, part - outages.links, now_s)
            hooks.server_switches(world)
            has_changed |= update_availability(world)
        elif part != NONE:
            switch_link(state.graph, part, is_up)
            has_changed = True
    return has_changed
