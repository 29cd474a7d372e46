"""Allocating a world, and growing it: kernels cannot do either."""

import math
from collections.abc import Collection

import numpy as np

from eisim_env.compiled import Records, aligned
from eisim_env.edge import records
from eisim_env.edge.accounts import LATENCY_BINS
from eisim_env.edge.infrastructure import Infrastructure
from eisim_env.edge.routing import Graph
from eisim_env.edge.shortcuts import sound_shortcuts
from eisim_env.edge.tasks import free_rows
from eisim_env.edge.world import Settings, World
from eisim_env.rules import NO_RULE
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.workload import QueryApplication
from eisim_env.workloads.arrivals import BITS_PER_MB
from eisim_env.workloads.population import Population

_FIRST_ROWS = 256


def build_world(
    scenario: Scenario,
    infrastructure: Infrastructure,
    graph: Graph,
    population: Population,
    rules: Collection[str],
) -> World:
    """`rules` names the roles in which a user has given a rule."""
    machines = np.zeros(len(infrastructure.servers) + len(population), records.MACHINE)
    machines["hardware"] = np.concatenate([infrastructure.server_hardware, population.type])
    cores = infrastructure.hardware["cores"][machines["hardware"]]
    padded = (cores + records.CORE_BLOCK - 1) // records.CORE_BLOCK * records.CORE_BLOCK
    machines["first_core"] = padded.cumsum() - padded
    is_real = np.arange(padded.sum()) < np.repeat(machines["first_core"] + cores, padded)
    machines["is_up"], machines["stopped_s"] = True, np.inf
    slot_s = scenario.market.slot_s
    ticks = math.ceil(round(slot_s / scenario.mobility.update_interval_s, 9)) if scenario.handover else 1
    settings = Settings(
        first_device=np.uint32(len(infrastructure.servers)),
        queued_links=scenario.links == "queued",
        pay_on_time=scenario.payment == "on_time",
        heads_allocate=scenario.topology == "hybrid",
        orchestrator_allocates=scenario.topology == "centralized" and "allocation_rule" in rules,
        allocate_by_free_cores=scenario.allocation == "free_cores",
        buffer_bits=float(scenario.network.buffer_mb * BITS_PER_MB),
        give_up_after_s=float(scenario.give_up_after_s or math.inf),
        per_reference_price=1 / scenario.market.reference_price,
        slot_s=float(slot_s),
        ticks_per_s=1 / scenario.mobility.update_interval_s,
        offloading_rule=NO_RULE,
        allocation_rule=NO_RULE,
    )
    cursor, heap = np.zeros(1, records.CURSOR), np.zeros(_FIRST_ROWS + len(machines) + 1, records.EVENT)
    cursor["wheel_s"] = heap["time_s"] = np.inf
    notches = 1 << min(max((16 * len(population)).bit_length(), 10), 18)
    return World(
        settings=settings,
        shortcuts=sound_shortcuts(scenario, rules),
        cursor=cursor,
        heap=heap,
        wheel=np.zeros(notches, records.EVENT),
        notches_taken=np.zeros(notches // 64, np.uint64),
        tasks=aligned(free_rows(0, _FIRST_ROWS)),
        hardware=infrastructure.hardware,
        machines=aligned(machines),
        core_free_s=aligned(np.where(is_real, 0.0, np.inf)),
        core_bits=aligned(np.zeros(len(is_real))),
        devices=aligned(_devices(population)),
        radios=np.zeros(len(population), records.RADIO),
        outlooks=_outlooks(scenario, population),
        device_site=np.zeros((len(population), max(ticks, 1)), np.int32),
        links=graph.links,
        routes=graph.routes,
        servers=infrastructure.servers.copy(),
        members=infrastructure.members,
        first_member=infrastructure.first_member,
        offers=np.zeros(_FIRST_ROWS, records.OFFER),
        first_offer=np.zeros(len(infrastructure.layout.site_names) + 2, np.uint32),
        books=np.zeros(infrastructure.sellers + 1, records.BOOK),
        site_demand_mi=np.zeros(len(infrastructure.layout.site_names) + 1),
        tally=np.zeros(1, records.TALLY),
        tiers=np.zeros(len(records.TIERS), records.TIER_TALLY),
        outcomes=np.zeros((len(records.TIERS), len(records.OUTCOMES)), np.int64),
        latency_counts=np.zeros(LATENCY_BINS, np.int64),
        log=np.zeros(1, records.TASK),
        option=np.zeros(1, records.OPTION),
        candidate=np.zeros(1, records.CANDIDATE),
    )


def with_more_room(world: World) -> World:
    """Double whichever of the task pool and the log is short."""
    cursor, count = world.cursor[0], len(world.tasks)
    if cursor["free_task"] == records.NONE:
        cursor["free_task"] = count
        tasks = np.concatenate([world.tasks, free_rows(count, 2 * count)], dtype=records.TASK)
        world = world.replace(tasks=aligned(tasks), heap=lengthened(world.heap, count))
    if (needed := cursor["logged"] + cursor["heap_events"]) >= len(world.log):
        world = world.replace(log=lengthened(world.log, needed + 1))
    return world


def lengthened(rows: Records, extra: int) -> Records:
    return np.concatenate([rows, np.zeros(extra, rows.dtype)], dtype=rows.dtype)


def _outlooks(scenario: Scenario, population: Population) -> Records:
    applications = scenario.full_workload.applications
    vertices = [
        len(each.query.vertices) if isinstance(each, QueryApplication) else 0 for each in applications
    ]
    outlooks = np.zeros(len(population), records.OUTLOOK)
    outlooks["query_tasks"] = np.array([*vertices, 0])[population.application]  # the last is for none
    return outlooks


def _devices(population: Population) -> Records:
    devices = np.zeros(len(population), records.DEVICE)
    devices["w_delay"], devices["w_energy"], devices["w_price"] = population.weights.T
    devices["max_price"] = population.max_price
    devices["hardware"] = population.type
    devices["choice"] = records.CHOOSE_BY_RULE
    return devices
