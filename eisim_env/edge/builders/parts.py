"""Allocating each part. One that is compiled but off gets empty arrays."""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.builders.hardware import BITS_PER_MEGABIT, J_PER_NJ, J_PER_WH
from eisim_env.edge.state.parts import (
    CHANNEL,
    CLUSTERS_CURSOR,
    CONTAINER,
    CONTAINER_COPY,
    CONTAINER_STORE,
    CONTROL_TALLY,
    KINDS_OF_CONTAINERS,
    NEIGHBOUR,
    PAUSE,
    PEER_GRID,
    PEERS_CURSOR,
    REGISTRY_TALLY,
    REGROUPING,
    UPLINK,
    Agents,
    Clusters,
    Control,
    Peers,
    Registry,
)
from eisim_env.edge.state.sharing import Sharing
from eisim_env.jit.compiled import Records
from eisim_env.jit.routines import Floats
from eisim_env.jit.rules import NO_RULE
from eisim_env.scenario import Layout, Scenario
from eisim_env.scenario.extra_checks import container_count
from eisim_env.scenario.keys import extras
from eisim_env.scenario.keys.extras import Reclustering
from eisim_env.workloads.arrivals import BITS_PER_MB
from eisim_env.workloads.streams import STREAM


def build_agents(inboxes: int, sharing: Sharing, uplinks: int) -> Agents:
    """Their inboxes are the last of the lanes."""
    return Agents(
        inbox=np.zeros(inboxes, np.int64),
        first_inbox=len(sharing.lanes) - inboxes,
        pause=np.zeros(1, PAUSE),
        uplinks=np.zeros(uplinks, UPLINK),
    )


def build_peers(scenario: Scenario, paths_m: Floats) -> Peers:
    keys, devices = scenario.peers or extras.Peers(), len(paths_m) * bool(scenario.peers)
    reserve_j = [
        (kind.battery_wh or 0) * J_PER_WH * keys.reserve_pct / 100
        if scenario.peers and kind.name in (keys.device_types or [kind.name])
        else np.inf
        for kind in scenario.device_types
    ]
    return Peers(
        cursor=np.zeros(1, PEERS_CURSOR),
        devices=np.zeros(devices, NEIGHBOUR),
        reserve_j=np.array(reserve_j, np.float64),
        grids=np.zeros(len(reserve_j), PEER_GRID),
        first_in_cell=np.zeros(devices + len(reserve_j), np.int32),
        paths_m=paths_m,
        width_m=float(scenario.area.width_m),
        height_m=float(scenario.area.height_m),
        range_m=float(keys.range_m),
        price=float(keys.price),
        s_per_bit=1 / (keys.bandwidth_mbps * BITS_PER_MEGABIT),
        latency_s=float(keys.latency_s),
        send_j_per_bit=keys.send_nj_per_bit * J_PER_NJ,
        receive_j_per_bit=keys.receive_nj_per_bit * J_PER_NJ,
    )


def cache_shape(scenario: Scenario, layout: Layout) -> tuple[int, int]:
    return len(layout.server_site) * bool(scenario.registry), container_count(scenario)


def build_registry(scenario: Scenario, layout: Layout, application: NDArray[np.int64]) -> Registry:
    keys, shape = scenario.registry or extras.Registry(), cache_shape(scenario, layout)
    storage_mb = np.array(
        [kind.storage_mb for kind in (*scenario.device_types, *scenario.server_types)], float
    )
    services = keys.services.count * (keys.per == "service")
    shares = np.arange(1.0, services + 1) ** -keys.services.zipf
    return Registry(
        tally=np.zeros(1, REGISTRY_TALLY),
        stores=np.zeros(shape[0], CONTAINER_STORE),
        copies=np.zeros(shape, CONTAINER_COPY),
        application=application,
        capacity_bits=np.minimum(storage_mb, keys.cache_mb or np.inf) * BITS_PER_MB,
        container=np.zeros(1, CONTAINER),
        asked=np.zeros((math.prod(shape), 2), np.int64),
        nearest_server=np.zeros(len(layout.site_names), np.int64),
        rankings=np.zeros(((shape[0] + 1) * bool(services), services), np.int64),
        up_to_rank=shares.cumsum() / shares.sum(),
        streams=np.zeros(2, STREAM),
        per=KINDS_OF_CONTAINERS.index(keys.per),
        forwards=keys.on_miss == "forward" or keys.per in ("device", "operator"),
        holding_w=float(keys.holding_w),
        local_share=float(keys.services.local_share),
        swaps_per_slot=scenario.market.slot_s / (keys.services.swap_s or math.inf),
        container_bits=(keys.container_mb or 0) * BITS_PER_MB,
        s_per_bit=1 / (keys.bandwidth_mbps * BITS_PER_MEGABIT),
        latency_s=float(keys.latency_s),
        eviction_rule=NO_RULE,
    )


def build_control(scenario: Scenario, layout: Layout) -> Control:
    """Without channels, which depend on the decisions in play."""
    return Control(
        tally=np.zeros(1, CONTROL_TALLY),
        channels=np.zeros(0, CHANNEL),
        outbox=np.zeros((1, 2), np.int64),
        prices=np.zeros(len(layout.server_site)),
        unbilled_j=np.zeros(len(layout.server_site)),
        overhead_s=float(scenario.control.overhead_s if scenario.control else 0),
    )


def scheduled_regroupings(scenario: Scenario, layout: Layout) -> Records:
    schedule = _reclustering(scenario).schedule
    return np.array(
        [(c.time_s, layout.server_names.index(c.server), c.seller, c.head) for c in schedule], REGROUPING
    )


def build_clusters(scenario: Scenario, layout: Layout) -> Clusters:
    keys, servers, sellers = _reclustering(scenario), len(layout.server_site), len(layout.seller_head)
    return Clusters(
        cursor=np.zeros(1, CLUSTERS_CURSOR),
        schedule=scheduled_regroupings(scenario, layout),
        asked=np.zeros(servers, np.int64),
        heads=np.zeros(sellers, np.int64),
        demand_mi=np.zeros(len(layout.site_names)),
        first_seller=np.zeros(servers, np.int64),
        nearest_server=np.zeros(len(layout.site_names), np.int64),
        replaces_heads=keys.replace_heads,
        balance_every_s=float(keys.balance.every_s) if keys.balance else math.inf,
        balance_gap=float(keys.balance.gap) if keys.balance else 0.0,
    )


def _reclustering(scenario: Scenario) -> Reclustering:
    return (scenario.topology == "hybrid" and scenario.reclustering) or Reclustering(replace_heads=False)
