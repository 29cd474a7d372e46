"""Allocating what is shared."""

import math
from collections.abc import Collection

import numpy as np
from scipy.spatial import KDTree

from eisim_env.edge.builders.hardware import is_on_shared_radio
from eisim_env.edge.builders.infrastructure import Infrastructure
from eisim_env.edge.builders.parts import cache_shape
from eisim_env.edge.builders.switches import AGENTS
from eisim_env.edge.state.sharing import (
    AIR_CURSOR,
    CELL,
    CHANNEL,
    CPU,
    DOWN,
    FADING,
    LANE,
    MEMBER,
    PATH,
    PLACE,
    TIMEOUT,
    TRANSMITTER,
    UP,
    WAITER,
    Air,
    Disciplines,
    Physics,
    Sharing,
)
from eisim_env.jit.compiled import aligned
from eisim_env.jit.routines import Floats
from eisim_env.jit.rules import NO_RULE
from eisim_env.scenario import Layout, Scenario
from eisim_env.workloads.streams import STREAM


def build_sharing(
    infrastructure: Infrastructure, roles: Collection[str], paths_m: Floats, rows: int, cores: int
) -> Sharing:
    """`rows` is the length of the task pool, and `cores` that of the array of cores."""
    scenario, devices, servers = infrastructure.scenario, len(paths_m), len(infrastructure.map.servers)
    air, shares_links = _build_air(scenario, infrastructure.layout, paths_m), scenario.links == "shared"
    shares_cores = scenario.scheduling.startswith("shared")
    is_weighted = scenario.shares == "weighted"
    by_device = scenario.scheduling == "shared_by_device"
    links, inboxes = len(infrastructure.map.graph.links), devices * (AGENTS in roles)
    places = np.cumsum(
        [servers + devices, links * shares_links, 2 * devices * shares_links, 2 * len(air.cells)]
    ).tolist()
    cached = math.prod(cache_shape(scenario, infrastructure.layout))
    lanes = np.cumsum([len(air.transmitters), servers * devices * by_device, cached]).tolist()
    disciplines = Disciplines(
        shares_radio=scenario.radio == "shared",
        shares_servers=shares_cores,
        shares_devices=scenario.scheduling == "shared",
        shares_by_device=by_device,
        by_deadline=scenario.scheduling == "deadline",
        drops_late=scenario.drop_late,
        has_timeouts=scenario.drop_late or bool(scenario.give_up_after_s and scenario.scheduling != "shared"),
        time_slots=float(round(scenario.market.slot_s / (scenario.slotted or scenario.market.slot_s))),
        queue_rule=NO_RULE,
        channel_model=NO_RULE,
        first_link=places[0],
        first_access=places[1],
        first_cell=places[2],
        first_battery=places[3],
        first_server_lane=lanes[0],
        first_container_lane=lanes[1],
    )
    return Sharing(
        disciplines=disciplines,
        members=aligned(np.zeros(rows, MEMBER)),
        timeouts=np.zeros(rows, TIMEOUT),
        places=aligned(np.zeros(places[-1] + devices + 1, PLACE)),
        lanes=np.zeros(lanes[-1] + inboxes, LANE),
        cpus=np.zeros((servers + devices) * shares_cores, CPU),
        core_w=np.zeros(cores),
        cpu_weights=np.ones((infrastructure.edge_servers * is_weighted, devices * is_weighted)),
        air_weights=np.ones(devices * is_weighted),
        has_new_weights=np.zeros(1, np.bool_),
        air=air,
        waiter=np.zeros(1, WAITER),
    )


def add_rows(sharing: Sharing, count: int) -> None:
    """As the task pool grows."""
    timeouts = np.zeros(count, TIMEOUT)
    timeouts["key"] = np.inf
    members = np.concatenate([sharing.members, np.zeros(count, MEMBER)], dtype=MEMBER)
    sharing.rebind(
        members=aligned(members), timeouts=np.concatenate([sharing.timeouts, timeouts], dtype=TIMEOUT)
    )


def _build_air(scenario: Scenario, layout: Layout, paths_m: Floats) -> Air:
    channel, is_shared = scenario.channel, scenario.radio == "shared"
    devices, cells = len(paths_m) * is_shared, np.zeros(len(layout.site_names) * is_shared, CELL)
    cells["x_m"], cells["y_m"] = layout.site_xy_m[: len(cells)].T
    heard = _nearest_cells(layout, channel.interferers) if is_shared else np.zeros((0, 1), np.int32)
    physics = Physics(
        up_hz=channel.band_hz[UP],
        down_hz=channel.band_hz[DOWN],
        noise_w_per_hz=channel.noise_w_per_hz,
        device_send_w=float(channel.device_send_w),
        device_receive_w=float(channel.device_receive_w),
        station_send_w=float(channel.station_send_w),
        gain_at_1_m=10.0 ** ((3 * channel.loss_per_decade_db - channel.loss_at_1_km_db) / 10),
        exponent=-channel.loss_per_decade_db / 20,
        min_distance_m2=float(channel.min_distance_m**2),
        shadowing_nepers=channel.shadowing_db * math.log(10) / 10,
        fades=channel.fading == "rayleigh",
        correlation=float(channel.fading_correlation),
        tick_s=float(scenario.mobility.update_interval_s),
    )
    return Air(
        physics=physics,
        cursor=np.zeros(1, AIR_CURSOR),
        stream=np.zeros(1, STREAM),
        channels=aligned(np.zeros(devices, CHANNEL)),
        fadings=np.zeros(devices, FADING),
        transmitters=aligned(np.zeros(2 * devices, TRANSMITTER)),
        cells=cells,
        heard=heard,
        shadowings=np.zeros((devices, heard.shape[1])),
        gains=np.zeros((devices, heard.shape[1])),
        is_wireless=np.array([is_on_shared_radio(scenario, kind) for kind in scenario.device_types]),
        paths_m=paths_m,
        path=np.zeros(1, PATH),
    )


def _nearest_cells(layout: Layout, interferers: int) -> np.ndarray:
    cells, sites = np.flatnonzero(layout.site_is_access_point), np.arange(len(layout.site_names))
    count = min(interferers + 1, len(cells))
    nearest = cells[KDTree(layout.site_xy_m[cells]).query(layout.site_xy_m, range(1, count + 1))[1]]
    # Of several cells in one spot, a site need not come first, or at all.
    order = np.argsort(nearest != sites[:, np.newaxis], axis=1, kind="stable")
    return np.column_stack([sites, np.take_along_axis(nearest, order, 1)[:, 1:]]).astype(np.int32)
