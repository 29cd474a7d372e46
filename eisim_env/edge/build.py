"""Allocating a world and growing it, which kernels cannot do, and setting it up for an episode."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from eisim_env.edge import records
from eisim_env.edge.accounts import LATENCY_BINS
from eisim_env.edge.clusters.records import build_clusters
from eisim_env.edge.hardware import build_hardware, derive_rates
from eisim_env.edge.infrastructure import Infrastructure, Map
from eisim_env.edge.needs import has_orchestrator, is_lean
from eisim_env.edge.peers.records import build_peers
from eisim_env.edge.records import CHOOSE_BY_RULE, CORE_BLOCK, FREE, NONE
from eisim_env.edge.registry.records import build_registry
from eisim_env.edge.routing import Graph
from eisim_env.edge.sharing.alarms import events_in_reserve
from eisim_env.edge.sharing.building import add_rows, build_sharing
from eisim_env.edge.shortcuts import sound_shortcuts
from eisim_env.edge.tasks import free_rows
from eisim_env.edge.world import Settings, World
from eisim_env.jit.compiled import Records, aligned, clear, copy_rows, inline
from eisim_env.jit.routines import Floats
from eisim_env.jit.rules import NO_RULE
from eisim_env.memory import check_room
from eisim_env.scenario import Scenario
from eisim_env.workloads.arrivals import BITS_PER_MB
from eisim_env.workloads.population import Census
from eisim_env.workloads.query_groups import Instances

_FIRST_ROWS = 64
_BACKLOG = (
    "workload: tasks arise faster than they end (lower the demand, or set give_up_after_s or drop_late), "
    "and their backlog"
)


def least_bytes(devices: int) -> int:
    """Of one copy of a game, once it has begun."""
    return 150_000 + 600 * devices


def ticks_in_a_slot(scenario: Scenario) -> int:
    if not scenario.handover and scenario.radio == "private" and not scenario.peers:
        return 1
    return max(math.ceil(round(scenario.market.slot_s / scenario.mobility.update_interval_s, 9)), 1)


def build_world(
    infrastructure: Infrastructure, graph: Graph, census: Census, paths_m: Floats, rules: Collection[str]
) -> World:
    """The arrays, which `begin_world` fills. `rules` names the roles in which a user has given a rule."""
    scenario = infrastructure.scenario
    plan, hardware, devices = infrastructure.map, build_hardware(scenario), scenario.device_count
    cores = hardware["cores"][np.concatenate([plan.server_hardware, census.type])]
    padded_cores = int(_padded(cores.astype(np.int64)).sum())
    slot_s = scenario.market.slot_s
    optional: dict[str, Any] = dict.fromkeys(("sharing", "peers", "registry", "clusters"))
    if not is_lean(scenario, rules):
        optional = {
            "sharing": build_sharing(infrastructure, rules, paths_m, _FIRST_ROWS, padded_cores),
            "peers": build_peers(scenario, paths_m),
            "registry": build_registry(scenario, infrastructure.layout, census.application),
            "clusters": build_clusters(scenario, infrastructure.layout),
        }
    settings = Settings(
        first_device=np.uint32(len(plan.servers)),
        queued_links=scenario.links == "queued",
        pay_on_time=scenario.payment == "on_time",
        heads_allocate=scenario.topology == "hybrid",
        orchestrator_allocates=has_orchestrator(scenario, rules),
        allocate_by_free_cores=scenario.allocation == "free_cores",
        buffer_bits=float(scenario.network.buffer_mb * BITS_PER_MB),
        give_up_after_s=float(scenario.give_up_after_s or math.inf),
        slot_s=float(slot_s),
        ticks_per_s=1 / scenario.mobility.update_interval_s,
        offloading_rule=NO_RULE,
        allocation_rule=NO_RULE,
    )
    notches = 1 << min(max((16 * devices).bit_length(), 10), 18)
    return World(
        settings=settings,
        shortcuts=sound_shortcuts(scenario, rules),
        cursor=np.zeros(1, records.CURSOR),
        heap=np.zeros(_FIRST_ROWS + len(cores) + 1, records.EVENT),
        wheel=np.zeros(notches, records.EVENT),
        notches_taken=np.zeros(notches // 64, np.uint64),
        tasks=aligned(np.zeros(_FIRST_ROWS, records.TASK)),
        hardware=hardware,
        machines=aligned(np.zeros(len(cores), records.MACHINE)),
        core_free_s=aligned(np.zeros(padded_cores)),
        core_bits=aligned(np.zeros(padded_cores)),
        devices=aligned(np.zeros(devices, records.DEVICE)),
        radios=np.zeros(devices, records.RADIO),
        outlooks=np.zeros(devices, records.OUTLOOK),
        device_site=np.zeros(paths_m.shape[:2], np.int32),
        links=graph.links,
        routes=graph.routes,
        servers=plan.servers.copy(),
        members=plan.members.copy(),
        first_member=plan.first_member.copy(),
        offers=np.zeros(_FIRST_ROWS, records.OFFER),
        first_offer=np.zeros(len(infrastructure.layout.site_names) + 2, np.uint32),
        books=np.zeros(infrastructure.sellers + 2, records.BOOK),
        site_demand_mi=np.zeros(len(infrastructure.layout.site_names) + 1),
        tally=np.zeros(1, records.TALLY),
        tiers=np.zeros(len(records.TIERS), records.TIER_TALLY),
        outcomes=np.zeros((len(records.TIERS), len(records.OUTCOMES)), np.int64),
        latency_counts=np.zeros(LATENCY_BINS, np.int64),
        log=np.zeros(1, records.TASK),
        log_notes=np.zeros(1, records.LOG_NOTE),
        **optional,
        option=np.zeros(1, records.OPTION),
        candidate=np.zeros(1, records.CANDIDATE),
    )


def make_room(world: World) -> None:
    """Grow whichever of the task pool, the heap and the log is short."""
    cursor, count = world.cursor[0], len(world.tasks)
    if cursor["free_task"] == NONE:
        check_room(5 * world.tasks.nbytes, _BACKLOG)  # the new rows, the joined ones and their aligned copy
        cursor["free_task"] = count
        tasks = np.concatenate([world.tasks, free_rows(count, 2 * count)], dtype=records.TASK)
        world.rebind(tasks=aligned(tasks), heap=lengthened(world.heap, count))
        if world.is_whole:
            add_rows(world.sharing, count)
    if world.is_whole:  # an alarm that no longer counts keeps its event
        events = cursor["heap_events"] + cursor["wheel_events"]
        if (needed := events + events_in_reserve(world)) >= len(world.heap):
            world.rebind(heap=lengthened(world.heap, needed + events + _FIRST_ROWS - len(world.heap)))
    if (needed := cursor["logged"] + cursor["heap_events"] + world.is_whole * len(world.tasks)) >= len(
        world.log
    ):
        world.rebind(log=lengthened(world.log, needed + 1), log_notes=lengthened(world.log_notes, needed + 1))


def lengthened(rows: Records, extra: int) -> Records:
    check_room(rows.nbytes + 2 * int(extra) * rows.itemsize, _BACKLOG)
    return np.concatenate([rows, np.zeros(extra, rows.dtype)], dtype=rows.dtype)


@inline
def begin_world(world: World, plan: Map, census: Census, instances: Instances) -> None:
    clear(world.cursor)
    clear(world.notches_taken)
    clear(world.books)
    clear(world.site_demand_mi)
    clear(world.tally)
    clear(world.tiers)
    clear(world.outcomes)
    clear(world.latency_counts)
    world.cursor[0].wheel_s = world.heap[0].time_s = np.inf
    for index in range(len(world.tasks)):
        world.tasks[index].stage, world.tasks[index].next = FREE, index + 1
    world.tasks[-1].next = NONE
    copy_rows(world.servers, plan.servers)
    copy_rows(world.members, plan.members)
    copy_rows(world.first_member, plan.first_member)
    _begin_machines(world, plan, census)
    _begin_devices(world, census, instances)


@inline
def _padded(cores: Any) -> Any:
    return (cores + CORE_BLOCK - 1) // CORE_BLOCK * CORE_BLOCK


@inline
def _begin_machines(world: World, plan: Map, census: Census) -> None:
    for kind in range(len(world.hardware)):
        derive_rates(world.hardware[kind])
    clear(world.machines)
    world.core_free_s.fill(np.inf)
    first_core, servers = 0, len(world.servers)
    for index in range(len(world.machines)):
        machine = world.machines[index]
        machine.hardware = plan.server_hardware[index] if index < servers else census.type[index - servers]
        machine.first_core, machine.is_up, machine.stopped_s = first_core, True, np.inf
        cores = world.hardware[machine.hardware].cores
        for core in range(first_core, first_core + cores):
            world.core_free_s[core] = 0.0
        first_core += _padded(cores)


@inline
def _begin_devices(world: World, census: Census, instances: Instances) -> None:
    clear(world.devices)
    clear(world.radios)
    clear(world.outlooks)
    for index in range(len(world.devices)):
        device, weights = world.devices[index], census.weights[index]
        device.w_delay, device.w_energy, device.w_price = weights[0], weights[1], weights[2]
        device.max_price, device.hardware = census.max_price[index], census.type[index]
        device.choice = CHOOSE_BY_RULE
    for index in range(len(instances.groups)):
        group = instances.groups[index]
        for instance in range(group.first_instance, group.first_instance + group.instances):
            world.outlooks[instances.devices[instance]].query_tasks = group.vertices
