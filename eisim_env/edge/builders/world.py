"""Allocating an episode's state and growing it, which kernels cannot do."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from eisim_env.edge.builders.hardware import build_hardware
from eisim_env.edge.builders.infrastructure import Infrastructure
from eisim_env.edge.builders.jobs import build_jobs
from eisim_env.edge.builders.parts import (
    build_agents,
    build_clusters,
    build_control,
    build_peers,
    build_registry,
)
from eisim_env.edge.builders.sharing import add_rows, build_sharing
from eisim_env.edge.builders.switches import has_orchestrator, sound_shortcuts, switches_for
from eisim_env.edge.engine.alarms import events_in_reserve
from eisim_env.edge.physics.accounts import LATENCY_BINS
from eisim_env.edge.physics.cores import padded
from eisim_env.edge.state import records
from eisim_env.edge.state.physics import (
    FAILURE_PATTERN,
    OUTAGE_CURSOR,
    WALK_PARAMETERS,
    WALKER,
    Graph,
    MobilityState,
    Outages,
)
from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.world import Settings, World
from eisim_env.jit.compiled import Records, aligned
from eisim_env.jit.routines import Floats
from eisim_env.jit.rules import NO_RULE
from eisim_env.memory import check_room
from eisim_env.scenario import Layout, Scenario
from eisim_env.workloads.arrivals import BITS_PER_MB
from eisim_env.workloads.parameters import Parameters
from eisim_env.workloads.population import PopulationState
from eisim_env.workloads.streams import STREAM

_FIRST_ROWS = 64
_BACKLOG = (
    "workload: tasks arise faster than they end (lower the demand, or set give_up_after_s or drop_late), "
    "and their backlog"
)


def least_bytes(devices: int) -> int:
    """Of one copy of a game, once it has begun."""
    return 150_000 + 600 * devices


def ticks_in_a_slot(scenario: Scenario) -> int:
    if not scenario.handover and scenario.radio != "shared" and not scenario.peers:
        return 1
    return max(math.ceil(round(scenario.market.slot_s / scenario.mobility.update_interval_s, 9)), 1)


def build_world(
    infrastructure: Infrastructure,
    graph: Graph,
    population: PopulationState,
    paths_m: Floats,
    rules: Collection[str],
) -> World:
    """The arrays, which `begin_episode` fills. `rules` names the roles in which a user has given a rule."""
    scenario = infrastructure.scenario
    plan, hardware, devices = infrastructure.map, build_hardware(scenario), scenario.device_count
    cores = hardware["cores"][np.concatenate([plan.server_hardware, population.type])]
    padded_cores = int(padded(cores.astype(np.int64)).sum())
    slot_s = scenario.market.slot_s
    switches, layout = switches_for(scenario, rules), infrastructure.layout
    sites = len(layout.site_names)
    parts: dict[str, Any] = {}
    builders = {
        "sharing": lambda: build_sharing(infrastructure, rules, paths_m, _FIRST_ROWS, padded_cores),
        "agents": lambda: build_agents(
            devices * switches.agents, parts["sharing"], sites * (scenario.radio == "collisions")
        ),
        "peers": lambda: build_peers(scenario, paths_m),
        "registry": lambda: build_registry(scenario, layout, population.application),
        "clusters": lambda: build_clusters(scenario, layout),
        "jobs": lambda: build_jobs(scenario),
        "control": lambda: build_control(scenario, layout),
    }
    for name, build in builders.items():
        parts[name] = None if name in switches.missing_parts else build()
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
    buckets = 1 << min(max((16 * devices).bit_length(), 10), 18)
    return World(
        settings=settings,
        switches=switches,
        shortcuts=sound_shortcuts(scenario, rules),
        cursor=np.zeros(1, records.CURSOR),
        heap=np.zeros(_FIRST_ROWS + len(cores) + 1, records.EVENT),
        wheel=np.zeros(buckets, records.EVENT),
        buckets_taken=np.zeros(buckets // 64, np.uint64),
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
        first_offer=np.zeros(sites + 2, np.uint32),
        books=np.zeros(infrastructure.sellers + 2, records.BOOK),
        site_demand_mi=np.zeros(sites + 1),
        tally=np.zeros(1, records.TALLY),
        tiers=np.zeros(len(records.TIERS), records.TIER_TALLY),
        outcomes=np.zeros((len(records.TIERS), len(records.OUTCOMES)), np.int64),
        latency_counts=np.zeros(1 + LATENCY_BINS, np.int64),
        log=np.zeros(1, records.TASK),
        log_notes=np.zeros(1, records.LOG_NOTE),
        **parts,
        option=np.zeros(1, records.OPTION),
        candidate=np.zeros(1, records.CANDIDATE),
    )


def make_room(world: World) -> None:
    """Grow whichever of the task pool, the heap and the log is short."""
    cursor, count, is_shared = world.cursor[0], len(world.tasks), world.sharing is not None
    if cursor["free_task"] == NONE:
        check_room(5 * world.tasks.nbytes, _BACKLOG)  # the new rows, the joined ones and their aligned copy
        cursor["free_task"] = count
        tasks = np.concatenate([world.tasks, _free_rows(count, 2 * count)], dtype=records.TASK)
        world.rebind(tasks=aligned(tasks), heap=lengthened(world.heap, count))
        if is_shared:
            add_rows(world.sharing, count)
    if is_shared:  # an alarm that no longer counts keeps its event
        events = cursor["heap_events"] + cursor["wheel_events"]
        if (needed := events + events_in_reserve(world)) >= len(world.heap):
            world.rebind(heap=lengthened(world.heap, needed + events + _FIRST_ROWS - len(world.heap)))
    if (needed := cursor["logged"] + cursor["heap_events"] + is_shared * len(world.tasks)) >= len(world.log):
        world.rebind(log=lengthened(world.log, needed + 1), log_notes=lengthened(world.log_notes, needed + 1))


def lengthened(rows: Records, extra: int) -> Records:
    check_room(rows.nbytes + 2 * int(extra) * rows.itemsize, _BACKLOG)
    return np.concatenate([rows, np.zeros(extra, rows.dtype)], dtype=rows.dtype)


def _free_rows(first: int, last: int) -> Records:
    """New rows for the places from `first` up to `last`, linked into a list that starts at `first`."""
    rows = np.zeros(last - first, records.TASK)
    rows["next"] = np.append(np.arange(first + 1, last), NONE)
    return rows


def build_mobility(scenario: Scenario, parameters: Parameters) -> MobilityState:
    walk_parameters = [
        (t.speed_mps, t.pause_s.min, t.pause_s.max, t.walk_s.min, t.walk_s.max) for t in scenario.device_types
    ]
    walkers = np.zeros(scenario.device_count, WALKER)
    return MobilityState(
        walkers=walkers,
        walk_parameters=np.array(walk_parameters, WALK_PARAMETERS),
        parameters=parameters,
        stream=np.zeros(1, STREAM),
    )


def build_outages(scenario: Scenario, layout: Layout, scheduled: Records) -> Outages:
    links, servers = len(layout.link_ends), len(layout.server_site)
    patterns = (scenario.failures.links, scenario.failures.servers)
    return Outages(
        cursor=np.zeros(1, OUTAGE_CURSOR),
        changes=np.zeros(links + 3 * servers + len(scheduled) + 1, records.EVENT),
        open_outages=np.zeros(links + servers, np.int64),
        off_since_s=np.zeros(servers),
        is_wanted=np.ones(servers, np.bool_),
        patterns=np.array([(p.mean_up_s, p.mean_down_s) if p else (0, 0) for p in patterns], FAILURE_PATTERN),
        links=links,
        stream=np.zeros(1, STREAM),
    )
