"""The changes that users' data makes to a base scenario, and the assumptions behind them."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eisim_env.errors import InputError, within
from eisim_env.files.documents import read_document
from eisim_env.files.formats import unread
from eisim_env.files.hints import Hints
from eisim_env.files.rates import read_rates
from eisim_env.files.tables import MAX_TABLE_MB
from eisim_env.files.text import PathLike
from eisim_env.files.unpacking import opened
from eisim_env.scenario.keys.network import Area
from eisim_env.scenario.keys.workload import RateTrace, Workload
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.generator import Floats, hexagonal_sites
from eisim_env.scenario.networks.layout import build_layout
from eisim_env.scenario.networks.plan import plan_network
from eisim_env.scenario.own_data import fitting, plausibility
from eisim_env.scenario.readers.geography import project
from eisim_env.scenario.readers.graph_files import PARSERS, network_in_json
from eisim_env.scenario.readers.graphs import read_graph
from eisim_env.scenario.readers.maps import SiteMap, read_sites
from eisim_env.scenario.readers.places import Devices, read_devices
from eisim_env.scenario.readers.positions import Positions
from eisim_env.scenario.readers.remarks import Doubt
from eisim_env.scenario.readers.table_keys import device_keys
from eisim_env.scenario.readers.traces import rate_trace_keys, read_task_trace
from eisim_env.validation import validate

FIBRE_S_PER_KM = 5e-6
_DAY_S = 86_400


@dataclass
class Draft:
    """Add the rate trace, the devices, the task trace and then the map, as far as there are any."""

    base: Scenario
    changes: dict[str, Any]
    hints: dict[str, Hints]
    keep_strays: bool
    notes: list[str] = field(default_factory=list)
    devices: Devices | None = None
    tracks_start_s: float | None = None

    def add_rate_trace(self, path: PathLike, column: str | None) -> None:
        rates, demand = read_rates(path, column, self.hints["rates"]), self.base.demand
        columns, notes = rate_trace_keys(rates, path)
        # A short log has no day to play faster, and its bursts are what it is for.
        speedup = (
            1.0 if rates.is_counted and columns["time_s"][-1] < _DAY_S / 2 else 1440 / demand.day_minutes
        )
        self.changes["demand.rate_trace"] = validate(RateTrace, {**columns, "speedup": speedup}, str(path))
        self.notes += notes
        if demand.daily_profile:
            # The trace has a mean of 1, so the level takes over the mean of the profile that it replaces.
            self.changes["demand.daily_profile"] = []
            self.changes["demand.level"] = round(demand.level * float(np.mean(demand.daily_profile)), 6)
            self.notes.append("The trace replaces the base's daily profile, at the same mean demand.")

    def add_devices(self, devices: int | PathLike, *, keeps_rows: bool) -> None:
        """With `keeps_rows`, tasks may name a device by its row."""
        if not isinstance(devices, str | os.PathLike):
            self.changes["devices"] = validate(Scenario, {"devices": devices}, "import").devices
            return
        names, keep_strays = [kind.name for kind in self.base.device_types], self.keep_strays or keeps_rows
        self.devices = table = read_devices(
            devices,
            names,
            self.hints["devices"],
            prefer_degrees=True,
            is_import=True,
            keep_strays=keep_strays,
        )
        drawn = [
            what for what, key in (("types", "type"), ("weights", "w_delay")) if key not in table.columns
        ]
        rest = f"; their {' and '.join(drawn)} are drawn at each reset" if drawn else ""
        self.changes["devices"] = count = len(table.first_rows)
        if fixes := table.fixes:
            self.tracks_start_s = float(fixes.clock.seconds.min())
            self._last_until(float(np.ptp(fixes.clock.seconds)))
            self.notes.append(
                f"{count:,} devices follow the {len(fixes.device):,} fixes of {devices}, and are absent "
                f"outside their tracks{rest}."
            )
            gap_s = self.base.mobility.max_track_gap_s
            if gaps := int(np.sum((np.diff(fixes.clock.seconds) > gap_s) & (np.diff(fixes.device) == 0))):
                self.notes.append(
                    f"They are also absent in {gaps:,} gaps of over {gap_s:g} s (mobility.max_track_gap_s)."
                )
        else:
            self.notes.append(f"{count:,} devices start where {devices} puts them{rest}.")
        self.notes += table.notes

    def add_task_trace(self, path: PathLike) -> None:
        count, listed = self.changes.get("devices", self.base.device_count), self.devices
        tasks = read_task_trace(path, self.hints["tasks"], count, listed.names if listed else None)
        columns, first_s = tasks.columns, tasks.columns["time_s"][0]
        start_s = first_s if first_s > 60 and not tasks.is_ours else 0.0
        if listed and listed.fixes:
            start_s = self._align(
                listed.fixes.clock.origin_s - tasks.origin_s,
                listed.fixes.clock.seconds,
                columns["time_s"],
                start_s,
            )
        elif start_s:
            self.notes.append(f"The episode begins with the first task, at {start_s:g} s of the trace.")
        columns["time_s"] -= start_s
        self._last_until(columns["time_s"][-1])
        self.changes["workload"] = validate(Workload, {"task_trace": columns}, str(path))
        if (needed := int(columns["device"].max()) + 1) > self.base.device_count:
            self.changes.setdefault("devices", needed)
        self.notes += [
            f"The {len(columns['time_s']):,} tasks of {path} are the whole workload: "
            f"{len(np.unique(columns['device'])):,} devices make them over {self.changes['minutes']:.4g} "
            "minutes.",
            *tasks.notes,
        ]

    def add_map(self, source: Any, servers: int | None) -> bool:
        """Returns whether there is a new one. Devices that fit onto the base's need none."""
        if source is None and (self.devices is None or self._put_on_the_bases_map(self.devices)):
            return False
        sites, devices = None if source is None else self._read_map(source), self.devices
        parts = [fitting.site_positions(sites, self.base.area)] if sites else []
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
        self.changes["network.sites"] = [
            {"name": name, "x_m": x_m, "y_m": y_m, "access_point": bool(attaches)}
            for name, (x_m, y_m), attaches in zip(
                sites.names, site_xy_m.tolist(), is_access_point, strict=True
            )
        ]
        self._add_links(sites)
        self._add_servers(sites, servers, int(is_access_point.sum()))
        if devices:
            _check_same_place(device_xy_m[devices.first_rows], site_xy_m)
            self.changes |= device_keys(devices, device_xy_m, self.tracks_start_s)
            device_xy_m = device_xy_m[devices.first_rows]
        else:
            self._gather_devices(area, site_xy_m[is_access_point])
        self._add_places(area, site_xy_m[is_access_point], device_xy_m)
        return True

    def _last_until(self, time_s: float) -> None:
        slot_s = self.base.market.slot_s
        self.changes["minutes"] = max((time_s // slot_s + 1) * slot_s / 60, self.changes.get("minutes", 0))

    def _align(self, offset_s: float, fixes_s: Floats, tasks_s: Floats, own_start_s: float) -> float:
        """Returns the start by the tasks' clock, on which the fixes are later by `offset_s`."""
        first_s, last_s = fixes_s.min() + offset_s, fixes_s.max() + offset_s
        if first_s > tasks_s[-1] or last_s < tasks_s[0]:
            self.notes.append(
                Doubt("The tasks and the tracks do not overlap in time, so each counts from its own start.")
            )
            return own_start_s
        start_s = float(min(first_s, tasks_s[0]))
        self.tracks_start_s = min(start_s - offset_s, float(fixes_s.min()))
        self._last_until(last_s - start_s)
        self.notes.append(
            "The tasks and the tracks keep one clock. A task outside its device's track is not created."
        )
        return start_s

    def _put_on_the_bases_map(self, devices: Devices) -> bool:
        area, xy_m = self.base.area, devices.positions.values
        if devices.positions.in_degrees:
            if area.anchor is None:
                return False
            xy_m = project(xy_m, area.anchor).round(2)
        if xy_m.min() < 0 or (xy_m > (area.width_m, area.height_m)).any():
            return False
        self.changes |= {"mobility.tracks": None} | device_keys(devices, xy_m, self.tracks_start_s)
        self.notes.append(
            "They fit onto the base's map"
            + ("." if devices.positions.in_degrees else ", with x and y as metres.")
        )
        return True

    def _read_map(self, source: Any) -> SiteMap:
        hints, default_mbps = self.hints["sites"], self.base.network.bandwidth_mbps
        if not isinstance(source, str | os.PathLike):
            return read_graph(source, "the graph", default_mbps, hints)
        with opened(source, MAX_TABLE_MB) as content:
            graph = PARSERS[content.format](content.file) if content.format in PARSERS else None
            if content.format == "JSON":
                data = read_document(content.file, "JSON")
                with within(content.label):
                    graph = network_in_json(data)
            if graph is not None:
                return read_graph(graph, content.label, default_mbps, hints)
            if content.format == "FCD":
                raise InputError(f"{content.label}: holds the movement of vehicles; give it as --devices")
            if content.format not in ("CSV", "Parquet", "Excel", "JSON"):
                raise unread(content.label, content.format, "sites or a network")
            return read_sites(content, hints, keep_strays=self.keep_strays)

    def _gather_devices(self, area: Area, sites_m: Floats) -> None:
        """Unless most of the area is near a site anyway."""
        count = self.changes.setdefault("devices", self.base.device_count)
        if plausibility.share_near(fitting.grid_over(area), sites_m) >= 0.5:
            return
        rng, near_m = np.random.default_rng(0), plausibility.near_m(sites_m)
        offsets = near_m / 2 * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
        xy_m = rng.choice(sites_m, count) + np.column_stack([offsets.real, offsets.imag])
        x_m, y_m = xy_m.clip(0, (area.width_m, area.height_m)).round(2).T
        self.changes["devices"] = {"x_m": x_m, "y_m": y_m}
        self.notes.append(
            f"Most of the area is far from any site, so each device starts within {near_m / 2:,.0f} m of one."
        )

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
            devices = self.changes.get("devices", self.base.device_count)
            in_proportion = max(1, round(base_servers * devices / self.base.device_count))
            count = min(in_proportion, access_points) if wanted is None else wanted
            how = "are placed at random, favouring sites with many links"
            if wanted is None and in_proportion <= access_points:
                how = f"(as many per device as in the base) {how}"
            self.changes["network.generator.servers"] = count
        homeless = [row for row, home in enumerate(self.base.neighbourhoods) if (home.server or 0) >= count]
        if homeless:  # they stay in the list, so that the draws of the others keep their keys
            self.changes |= {f"neighbourhoods.{row}.server": 0 for row in homeless}
            self.notes.append(
                f"Of the base's neighbourhoods, {len(homeless)} have no server, and stay empty."
            )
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
        if self.devices and self.devices.fixes:  # nobody walks
            self.changes["mobility.hot_spots"] = []
        if self.base.mobility.hot_spots or self.base.demand.crowds or self.base.demand.random_crowds:
            self.notes.append("The base's hot spots and crowds are scaled to the new map.")
        if self.base.cloud:
            self.notes.append("The cloud is reached through the most central server's site.")
        if self.base.failures.outages:
            self.notes.append("The base's scheduled outages are dropped, since they name its own sites.")


def _check_same_place(devices_m: Floats, sites_m: Floats) -> None:
    typical_m = np.median(fitting.distance_to_nearest(devices_m, sites_m)[0])
    if typical_m > max(10 * np.ptp(sites_m, axis=0).max(), 50_000):
        raise InputError(
            f"most devices are {typical_m / 1000:,.0f} km or more from the nearest site; "
            "are the files of the same place, and latitude and longitude the right way round?"
        )
