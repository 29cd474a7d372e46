"""How an episode begins, in the arrays of the last one."""

import numpy as np

from eisim_env.edge.engine import hooks
from eisim_env.edge.physics.cores import derive_rates, padded
from eisim_env.edge.physics.market import begin_market
from eisim_env.edge.physics.mobility import attach, begin_walks
from eisim_env.edge.physics.outages import begin_outages
from eisim_env.edge.physics.routing import restore_graph
from eisim_env.edge.state.physics import Map
from eisim_env.edge.state.records import CHOOSE_BY_RULE, FREE, NONE
from eisim_env.edge.state.world import State, World
from eisim_env.jit.compiled import Records, brief_kernel, clear, copy_rows, inline, optional
from eisim_env.jit.routines import Floats
from eisim_env.workloads.mix import begin_workload
from eisim_env.workloads.parameters import NO_SERVER
from eisim_env.workloads.population import PopulationState, draw_population, draw_willingness
from eisim_env.workloads.query_groups import Instances
from eisim_env.workloads.streams import Seed
from eisim_env.workloads.tracks import has_track


@brief_kernel
def begin_episode(state: State, plan: Map, seed: Seed) -> None:
    """Nothing of an earlier episode is left, except that arrays keep the length to which they have grown."""
    world, population = state.world, state.population
    clear(state.clock)
    _place_neighbourhoods(state.parameters.neighbourhoods, plan.server_xy_m)
    draw_population(population, state.parameters, seed)
    _start_on_tracks(state)
    draw_willingness(population, state.parameters, seed)
    begin_workload(state.sources, state.flow, population, seed)
    begin_walks(state.mobility, population, seed)
    begin_outages(state.outages, plan.outages, seed)
    restore_graph(state.graph, plan.graph, state.shares_routes)
    _begin_world(world, plan, population, state.sources.instances)
    copy_rows(state.positions_m, population.positions_m)
    for device in range(len(state.paths_m)):
        for tick in range(len(state.ticks_s)):
            copy_rows(state.paths_m[device, tick], population.positions_m[device])
    attach(state.coverage, state.paths_m, state.positions_m[:0], world.device_site)
    hooks.reset(state, plan, seed)
    begin_market(world, state.ledger, plan, state.parameters)


@brief_kernel
def start_jobs(world: World) -> None:
    """Once Python has drawn them for the episode's devices."""
    hooks.jobs_are_drawn(world)


@inline
def _begin_world(world: World, plan: Map, population: PopulationState, instances: Instances) -> None:
    clear(world.cursor)
    clear(world.buckets_taken)
    clear(world.books)
    clear(world.site_demand_mi)
    clear(world.tally)
    clear(world.tiers)
    clear(world.outcomes)
    clear(world.latency_counts)
    cursor = world.cursor[0]
    cursor.wheel_s = cursor.parts_s = cursor.closed_s = world.heap[0].time_s = np.inf
    for index in range(len(world.tasks)):
        world.tasks[index].stage, world.tasks[index].next = FREE, index + 1
    world.tasks[-1].next = NONE
    copy_rows(world.servers, plan.servers)
    copy_rows(world.members, plan.members)
    copy_rows(world.first_member, plan.first_member)
    _begin_machines(world, plan, population)
    _begin_devices(world, population, instances)


@optional("presence")
def _start_on_tracks(state: State) -> None:
    tracks, positions_m = state.sources.presence.tracks, state.population.positions_m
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


@inline
def _begin_machines(world: World, plan: Map, population: PopulationState) -> None:
    for kind in range(len(world.hardware)):
        derive_rates(world.hardware[kind])
    clear(world.machines)
    world.core_free_s.fill(np.inf)
    first_core, servers = 0, len(world.servers)
    for index in range(len(world.machines)):
        machine = world.machines[index]
        machine.hardware = (
            plan.server_hardware[index] if index < servers else population.type[index - servers]
        )
        machine.first_core, machine.is_up, machine.stopped_s = first_core, True, np.inf
        cores = world.hardware[machine.hardware].cores
        for core in range(first_core, first_core + cores):
            world.core_free_s[core] = 0.0
        first_core += padded(cores)


@inline
def _begin_devices(world: World, population: PopulationState, instances: Instances) -> None:
    clear(world.devices)
    clear(world.radios)
    clear(world.outlooks)
    for index in range(len(world.devices)):
        device, weights = world.devices[index], population.weights[index]
        device.w_delay, device.w_energy, device.w_price = weights[0], weights[1], weights[2]
        device.max_price, device.hardware = population.max_price[index], population.type[index]
        device.choice = CHOOSE_BY_RULE
    for index in range(len(instances.groups)):
        group = instances.groups[index]
        for instance in range(group.first_instance, group.first_instance + group.instances):
            world.outlooks[instances.devices[instance]].query_tasks = group.vertices
