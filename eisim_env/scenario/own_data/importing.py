"""A scenario from users' own sites, networks, devices and traces."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eisim_env.errors import InputError
from eisim_env.files.text import PathLike
from eisim_env.scenario.keys.network import Area
from eisim_env.scenario.keys.workload import RateTrace, Workload
from eisim_env.scenario.loading import Loaded, Source, load_with_notes
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.generator import Floats, hexagonal_sites
from eisim_env.scenario.networks.layout import build_layout
from eisim_env.scenario.networks.plan import plan_network
from eisim_env.scenario.own_data import fitting
from eisim_env.scenario.readers.maps import SiteMap, ignored_columns, read_sites
from eisim_env.scenario.readers.places import Devices, Positions, read_devices
from eisim_env.scenario.readers.traces import read_rate_trace, read_task_trace
from eisim_env.settings import overlaid, settings_of, with_settings
from eisim_env.validation import validate

if TYPE_CHECKING:
    import networkx as nx

DEFAULT_BASE = "city"
FIBRE_S_PER_KM = 5e-6
_GRAPH_SUFFIXES = (".graphml", ".gml", ".xml")


def import_scenario(
    source: "PathLike | nx.Graph[Any] | None" = None,
    *,
    devices: int | PathLike | None = None,
    servers: int | None = None,
    rate_trace: PathLike | None = None,
    rate_column: str | None = None,
    task_trace: PathLike | None = None,
    base: Source | None = None,
    **overrides: Any,
) -> Loaded:
    """Build a scenario around your data; its `notes` say what was assumed.

    `source` is a table of sites, a GraphML or GML file, a networkx graph or an EISim settings folder.
    Whatever the data does not give comes from `base`. Overrides are as for `load_scenario`, and come last.
    """
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path and path.is_dir():
        if base is not None:
            raise InputError(f"{path}: an EISim settings folder is a whole scenario, so it takes no base")
        base, source = path, None
    elif all(given is None for given in (source, devices, rate_trace, task_trace)):
        raise InputError("there is nothing to import: give sites, a network, devices or a trace")
    if rate_trace and task_trace:
        raise InputError("a rate trace has no effect on the tasks of a task trace; give one of the two")
    if rate_column and not rate_trace:
        raise InputError("a rate column is given, but no rate trace")
    base = DEFAULT_BASE if base is None else base
    draft = _Draft(load_with_notes(base).scenario, {"name": path.resolve().stem if path else "imported"})
    if rate_trace:
        draft.add_rate_trace(rate_trace, rate_column)
    if task_trace:
        draft.add_task_trace(task_trace)
    table = draft.add_devices(devices, on_new_map=source is not None)
    if source is not None or table:
        draft.add_map(source, table, servers)
    elif servers is not None:
        raise InputError(
            "a number of servers needs sites to import; on the base's map, set network.generator"
        )
    label = str(path or "import")
    loaded = load_with_notes({"base": base, **draft.changes}, overrides, label=label)
    settings = overlaid(settings_of(draft.base, draft.base.name), overrides, label)
    loaded = loaded._replace(scenario=with_settings(loaded.scenario, settings))
    rest = f"Everything else is as in {draft.base.name}."
    return loaded._replace(notes=[*draft.notes, *loaded.notes, *_pace(loaded.scenario, rate_trace), rest])


@dataclass
class _Draft:
    """Changes to the base, and the assumptions behind them."""

    base: Scenario
    changes: dict[str, Any]
    notes: list[str] = field(default_factory=list)

    def add_rate_trace(self, path: PathLike, column: str | None) -> None:
        columns, notes = read_rate_trace(path, column)
        demand = self.base.demand
        speedup = 1440 / demand.day_minutes
        self.changes["demand.rate_trace"] = validate(RateTrace, {**columns, "speedup": speedup}, str(path))
        self.notes += notes
        if demand.daily_profile:
            # The trace has a mean of 1, so the level takes over the mean of the profile that it replaces.
            self.changes["demand.daily_profile"] = []
            self.changes["demand.level"] = round(demand.level * float(np.mean(demand.daily_profile)), 6)
            self.notes.append("The trace replaces the base's daily profile, at the same mean demand.")

    def add_task_trace(self, path: PathLike) -> None:
        columns, notes = read_task_trace(path)
        slot_s = self.base.market.slot_s
        minutes = (columns["time_s"][-1] // slot_s + 1) * slot_s / 60
        workload = validate(Workload, {"task_trace": columns}, str(path))
        self.changes |= {"workload": workload, "minutes": minutes}
        needed = max(columns["device"]) + 1
        if needed > self.base.device_count:
            self.changes["devices"] = needed
        self.notes += [
            f"The {len(columns['time_s']):,} tasks of {path} are the whole workload: "
            f"{len(set(columns['device'])):,} devices make them over {minutes:.4g} minutes.",
            *notes,
        ]

    def add_devices(self, devices: int | PathLike | None, *, on_new_map: bool) -> Devices | None:
        """Returns the table if it has yet to be put on a map."""
        if not isinstance(devices, str | os.PathLike):
            if devices is not None:
                self.changes["devices"] = validate(Scenario, {"devices": devices}, "import").devices
            elif on_new_map:
                self.changes.setdefault("devices", self.base.device_count)
            return None
        table = read_devices(devices, [kind.name for kind in self.base.device_types], prefer_degrees=True)
        drawn = [
            what for what, key in (("types", "type"), ("weights", "w_delay")) if key not in table.columns
        ]
        rest = f"; their {' and '.join(drawn)} are drawn at each reset" if drawn else ""
        self.notes.append(f"{len(table.positions.values):,} devices start where {devices} puts them{rest}.")
        self.notes += ignored_columns(devices, table.ignored)
        if on_new_map or (table.positions.in_degrees and self.base.area.anchor is None):
            return table
        self.changes["devices"] = Path(devices)
        return None

    def add_map(self, source: Any, devices: Devices | None, servers: int | None) -> None:
        sites = None if source is None else _read_map(source, self.base)
        parts = [fitting.site_positions(sites, self.base.area, str(source))] if sites else []
        parts += [devices.positions] if devices else []
        if parts[0].in_degrees != parts[-1].in_degrees:
            raise InputError("sites and devices must both be in latitude and longitude, or both in metres")
        area, xy_m, note = fitting.frame(
            Positions(np.vstack([part.values for part in parts]), parts[0].in_degrees)
        )
        site_xy_m, device_xy_m = np.split(xy_m, [len(sites.names) if sites else 0])
        if sites is None:
            sites, site_xy_m = self._grid(area)
        is_access_point = np.isfinite(site_xy_m.sum(axis=1))
        site_xy_m = fitting.place_unlocated(sites, site_xy_m)
        self.notes += [*sites.notes, note]
        self.changes |= fitting.without_old_names(self.base) | {"area": area}
        if devices:
            _check_same_place(device_xy_m, site_xy_m)
            x_m, y_m = device_xy_m.T.tolist()
            self.changes["devices"] = {"x_m": x_m, "y_m": y_m, **devices.columns}
        self.changes["network.sites"] = [
            {"name": name, "x_m": x_m, "y_m": y_m, "access_point": bool(attaches)}
            for name, (x_m, y_m), attaches in zip(
                sites.names, site_xy_m.tolist(), is_access_point, strict=True
            )
        ]
        self._add_links(sites)
        self._add_servers(sites, servers, int(is_access_point.sum()))
        self._add_places(area, site_xy_m[is_access_point], device_xy_m)

    def _grid(self, area: Area) -> tuple[SiteMap, Floats]:
        """About as many hexagonal cells as the base has sites."""
        cell_m2 = area.width_m * area.height_m / len(build_layout(self.base).site_names)
        radius_m = max(math.ceil(math.sqrt(cell_m2 / 2.6)), self.base.network.generator.cell_radius_m)
        xy_m = hexagonal_sites(area, radius_m)
        note = f"No sites are given, so {len(xy_m):,} access points stand on a hexagonal grid."
        return SiteMap(
            [f"site_{index}" for index in range(len(xy_m))], Positions(xy_m, False), notes=[note]
        ), xy_m

    def _add_links(self, sites: SiteMap) -> None:
        count = len(sites.names)
        self.changes["network.latency_s_per_km"] = FIBRE_S_PER_KM
        self.changes["network.links"] = [
            {"ends": (sites.names[one], sites.names[other]), **figures}
            for (one, other), figures in sites.links.items()
        ]
        if not sites.links:
            share = self.base.network.generator.extra_links / len(build_layout(self.base).site_names)
            extra = min(round(share * count), (count - 1) * (count - 2) // 2, count)
            self.changes["network.generator.extra_links"] = extra
            self.notes.append(
                f"No links are given, so {count - 1 + extra:,} are generated, from a spanning tree."
            )
        self.notes.append(
            "Links without a latency take network.latency_s, plus 5 microseconds per km of fibre."
        )

    def _add_servers(self, sites: SiteMap, wanted: int | None, access_points: int) -> None:
        plan = plan_network(self.base.network, self.base.area, self.base.seed)
        base_servers, base_clusters = len(plan.server_site), int(plan.server_cluster.max()) + 1
        if sites.servers:
            if wanted is not None:
                raise InputError("the data marks its own servers, so their number cannot be chosen")
            count, how = len(sites.servers), "of the base's first type stand where the data marks them"
            self.changes["network.servers"] = [{"site": sites.names[site]} for site in sites.servers]
        else:
            devices = self.changes["devices"]
            devices = devices if isinstance(devices, int) else len(devices["x_m"])
            in_proportion = max(1, round(base_servers * devices / self.base.device_count))
            count = min(in_proportion, access_points) if wanted is None else wanted
            how = "are placed at random, favouring sites with many links"
            if wanted is None and in_proportion <= access_points:
                how = f"(as many per device as in the base) {how}"
            self.changes["network.generator.servers"] = count
        clusters = max(1, min(count, round(base_clusters * count / base_servers)))
        self.changes["network.clustering.count"] = clusters
        self.notes.append(f"Servers {how}: {count:,} in all. Clusters in the hybrid topology: {clusters:,}.")

    def _add_places(self, area: Area, access_points_m: Floats, devices_m: Floats) -> None:
        coverage_m = fitting.full_coverage_m(area, access_points_m)
        self.changes["network.coverage_m"] = coverage_m
        self.notes.append(f"Access points reach {coverage_m:,} m, so that they cover the whole area.")
        self.changes |= fitting.moved_places(
            self.base, area, devices_m if len(devices_m) else access_points_m
        )
        if "workload" in self.changes:  # traced tasks follow no crowd
            self.changes |= {"demand.crowds": [], "demand.random_crowds": None}
        if self.base.mobility.hot_spots or self.base.demand.crowds or self.base.demand.random_crowds:
            self.notes.append("The base's hot spots and crowds are scaled to the new map.")
        if self.base.cloud:
            self.notes.append("The cloud is reached through the most central server's site.")
        if self.base.failures.outages:
            self.notes.append("The base's scheduled outages are dropped, since they name its own sites.")


def _read_map(source: Any, base: Scenario) -> SiteMap:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() not in _GRAPH_SUFFIXES:
        return read_sites(source)
    from eisim_env.scenario.readers.graphs import read_graph

    return read_graph(source, base.network.bandwidth_mbps)


def _check_same_place(devices_m: Floats, sites_m: Floats) -> None:
    typical_m = np.median(fitting.distance_to_nearest(devices_m, sites_m)[0])
    if typical_m > max(10 * np.ptp(sites_m, axis=0).max(), 50_000):
        raise InputError(
            f"most devices are {typical_m / 1000:,.0f} km or more from the nearest site; "
            "are the files of the same place, and latitude and longitude the right way round?"
        )


def _pace(scenario: Scenario, rate_trace: PathLike | None) -> list[str]:
    trace = scenario.demand.rate_trace
    if not rate_trace or trace is None:
        return []
    start = "a random point" if trace.random_start else "its start"
    return [
        f"An episode plays {scenario.minutes * trace.speedup / 60:.4g} h of the trace from {start} "
        f"(demand.rate_trace.speedup is {trace.speedup:g})."
    ]
