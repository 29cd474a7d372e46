"""The map that an import builds around users' sites and devices."""

import math
import os
from typing import Any

import networkx as nx
import numpy as np

from eisim_env.errors import InputError
from eisim_env.files.frames import MAX_TABLE_MB
from eisim_env.files.tables import is_table
from eisim_env.files.text import opened
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.network import Area
from eisim_env.scenario.networks.generator import hexagonal_sites
from eisim_env.scenario.networks.layout import build_layout
from eisim_env.scenario.networks.plan import plan_network
from eisim_env.scenario.own_data import fitting, plausibility
from eisim_env.scenario.own_data.drafting import Draft
from eisim_env.scenario.readers.graph_files import read_network
from eisim_env.scenario.readers.graphs import read_graph
from eisim_env.scenario.readers.maps import SiteMap, read_sites
from eisim_env.scenario.readers.places import Devices
from eisim_env.scenario.readers.positions import Positions
from eisim_env.scenario.readers.table_keys import device_keys, on_the_map
from eisim_env.validation import quote

FIBRE_S_PER_KM = 5e-6


def add_map(draft: Draft, source: Any, servers: int | None) -> bool:
    """Returns whether there is a new one. Devices that fit onto the base's need none."""
    if source is None and (draft.devices is None or _put_on_the_bases_map(draft, draft.devices)):
        return False
    sites, devices = None if source is None else _read_map(draft, source), draft.devices
    parts = [fitting.site_positions(sites, draft.base.area)] if sites else []
    parts += [devices.positions] if devices else []
    if parts[0].in_degrees != parts[-1].in_degrees:
        raise InputError("sites and devices must both be in latitude and longitude, or both in metres")
    places = np.vstack([part.values for part in parts])
    area, xy_m, note = fitting.frame(Positions(places, parts[0].in_degrees))
    site_xy_m, device_xy_m = np.split(xy_m, [len(sites.names) if sites else 0])
    if sites is None:
        sites, site_xy_m = _grid(draft, area)
    is_access_point = np.isfinite(site_xy_m.sum(axis=1))
    site_xy_m = fitting.place_unlocated(sites, site_xy_m)
    draft.notes += [*sites.notes, note]
    draft.changes |= fitting.without_old_names(draft.base) | {"area": area}
    draft.changes["network.sites"] = [
        {"name": name, "x_m": x_m, "y_m": y_m, "access_point": bool(attaches)}
        for name, (x_m, y_m), attaches in zip(sites.names, site_xy_m.tolist(), is_access_point, strict=True)
    ]
    _add_links(draft, sites)
    _add_servers(draft, sites, servers, int(is_access_point.sum()))
    if devices:
        draft.changes |= device_keys(devices, device_xy_m, draft.tracks_start_s)
        device_xy_m = device_xy_m[devices.first_rows]
        _check_same_place(device_xy_m, site_xy_m)
    else:
        _gather_devices(draft, area, site_xy_m[is_access_point])
    _add_places(draft, area, site_xy_m[is_access_point], device_xy_m)
    return True


def _put_on_the_bases_map(draft: Draft, devices: Devices) -> bool:
    area, xy_m = draft.base.area, on_the_map(devices.positions, draft.base.area.anchor)
    if xy_m is None or xy_m.min() < 0 or (xy_m > (area.width_m, area.height_m)).any():
        return False
    draft.changes |= {"mobility.tracks": None} | device_keys(devices, xy_m, draft.tracks_start_s)
    draft.notes.append("They fit onto the base's map.")
    return True


def _read_map(draft: Draft, source: Any) -> SiteMap:
    hints, graph, label = draft.hints["sites"], None if is_table(source) else source, "the graph"
    if isinstance(source, str | os.PathLike):
        with opened(source, MAX_TABLE_MB) as file:
            graph, label = read_network(file, hints), str(source)
    if graph is None:
        return read_sites(source, hints, keep_strays=draft.keep_strays)
    if not isinstance(graph, nx.Graph):
        raise InputError(f"source: should be a file, a DataFrame or a networkx graph (got {quote(source)})")
    return read_graph(graph, label, draft.base.network.bandwidth_mbps, hints)


def _gather_devices(draft: Draft, area: Area, sites_m: Floats) -> None:
    """Unless most of the area is near a site anyway."""
    count = draft.changes.setdefault("devices", draft.base.device_count)
    if plausibility.share_near(fitting.grid_over(area), sites_m) >= 0.5:
        return
    rng, near_m = np.random.default_rng(0), plausibility.near_m(sites_m)
    offsets = near_m / 2 * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    xy_m = rng.choice(sites_m, count) + np.column_stack([offsets.real, offsets.imag])
    x_m, y_m = xy_m.clip(0, (area.width_m, area.height_m)).round(2).T
    draft.changes["devices"] = {"x_m": x_m, "y_m": y_m}
    draft.notes.append(
        f"Most of the area is far from any site, so each device starts within {near_m / 2:,.0f} m of one."
    )


def _grid(draft: Draft, area: Area) -> tuple[SiteMap, Floats]:
    """About as many hexagonal cells as the base has sites."""
    cell_m2 = area.width_m * area.height_m / len(build_layout(draft.base).site_names)
    radius_m = max(math.ceil(math.sqrt(cell_m2 / 2.6)), draft.base.network.generator.cell_radius_m)
    xy_m = hexagonal_sites(area, radius_m)
    note = f"No sites are given, so {len(xy_m):,} access points stand on a hexagonal grid."
    return SiteMap([f"site_{index}" for index in range(len(xy_m))], Positions(xy_m), notes=[note]), xy_m


def _add_links(draft: Draft, sites: SiteMap) -> None:
    count = len(sites.names)
    draft.changes["network.latency_s_per_km"] = FIBRE_S_PER_KM
    draft.changes["network.links"] = [
        {"ends": (sites.names[one], sites.names[other]), **figures}
        for (one, other), figures in sites.links.items()
    ]
    if not sites.links:
        share = draft.base.network.generator.extra_links / len(build_layout(draft.base).site_names)
        extra = min(round(share * count), (count - 1) * (count - 2) // 2, count)
        draft.changes["network.generator.extra_links"] = extra
        links = count - 1 + extra
        draft.notes.append(f"No links are given, so {links:,} are generated, from a spanning tree.")
    draft.notes.append("Links without a latency take network.latency_s, plus 5 microseconds per km of fibre.")


def _add_servers(draft: Draft, sites: SiteMap, wanted: int | None, access_points: int) -> None:
    plan = plan_network(draft.base.network, draft.base.area, draft.base.seed)
    base_servers, base_clusters = len(plan.server_site), int(plan.server_cluster.max()) + 1
    if sites.servers:
        if wanted is not None:
            raise InputError("the data marks its own servers, so their number cannot be chosen")
        count, how = len(sites.servers), "of the base's first type stand where the data marks them"
        draft.changes["network.servers"] = [{"site": sites.names[site]} for site in sites.servers]
    else:
        devices = draft.changes.get("devices", draft.base.device_count)
        in_proportion = max(1, round(base_servers * devices / draft.base.device_count))
        count = min(in_proportion, access_points) if wanted is None else wanted
        how = "are placed at random, favouring sites with many links"
        if wanted is None and in_proportion <= access_points:
            how = f"(as many per device as in the base) {how}"
        draft.changes["network.generator.servers"] = count
    homeless = [row for row, home in enumerate(draft.base.neighbourhoods) if (home.server or 0) >= count]
    if homeless:  # they stay in the list, so that the draws of the others keep their keys
        draft.changes |= {f"neighbourhoods.{row}.server": 0 for row in homeless}
        draft.notes.append(f"Of the base's neighbourhoods, {len(homeless)} have no server, and stay empty.")
    clusters = max(1, min(count, round(base_clusters * count / base_servers)))
    draft.changes["network.clustering.count"] = clusters
    draft.notes.append(f"Servers {how}: {count:,} in all. Clusters in the hybrid topology: {clusters:,}.")


def _add_places(draft: Draft, area: Area, access_points_m: Floats, devices_m: Floats) -> None:
    coverage_m = fitting.full_coverage_m(area, access_points_m)
    draft.changes["network.coverage_m"] = coverage_m
    draft.notes.append(f"Access points reach {coverage_m:,} m, so that they cover the whole area.")
    draft.changes |= fitting.moved_places(draft.base, area, devices_m if len(devices_m) else access_points_m)
    if "workload" in draft.changes:  # traced tasks follow no crowd
        draft.changes |= {"demand.crowds": [], "demand.random_crowds": None}
    if draft.devices and draft.devices.fixes:  # nobody walks
        draft.changes["mobility.hot_spots"] = []
    if any(draft.changes[key] for key in ("mobility.hot_spots", "demand.crowds", "demand.random_crowds")):
        draft.notes.append("The base's hot spots and crowds are scaled to the new map.")
    if draft.base.cloud:
        draft.notes.append("The cloud is reached through the most central server's site.")
    if draft.base.failures.outages:
        draft.notes.append("The base's scheduled outages are dropped, since they name its own sites.")


def _check_same_place(devices_m: Floats, sites_m: Floats) -> None:
    typical_m = np.median(fitting.distance_to_nearest(devices_m, sites_m)[0])
    if typical_m > max(10 * np.ptp(sites_m, axis=0).max(), 50_000):
        raise InputError(
            f"most devices are {typical_m / 1000:,.0f} km or more from the nearest site; "
            "are the files of the same place, and latitude and longitude the right way round?"
        )
