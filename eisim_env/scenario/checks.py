"""Rules that span several keys. The kernels check no bounds, so they rely on these."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eisim_env.errors import InputError
from eisim_env.scenario.extra_checks import check_extras
from eisim_env.scenario.keys.channel import Channel
from eisim_env.scenario.keys.network import Area, Network
from eisim_env.scenario.keys.scenario import ScenarioKeys
from eisim_env.scenario.networks.layout import Layout, build_layout
from eisim_env.scenario.networks.plan import find
from eisim_env.scenario.sizes import check_sizes
from eisim_env.validation import quote

_A_SMALL_TASK_BITS = 8000


def check_scenario(scenario: ScenarioKeys) -> None:
    _check_kinds(scenario)
    _check_network(scenario.network)
    _check_devices(scenario)
    _check_places(scenario)
    market = scenario.market
    key = "min_log_price" if scenario.price_scale == "log" and market.min_price is None else "min_price"
    if (lowest := getattr(market, key) or 0) >= market.max_price:
        raise InputError(f"market.{key}: {lowest:g} must be below max_price ({market.max_price:g})")
    layout = build_layout(scenario)
    check_sizes(scenario, len(layout.server_site))
    _check_outages(scenario, layout)
    _check_sharing(scenario)
    check_extras(scenario, layout)
    for index, home in enumerate(scenario.neighbourhoods):
        if (home.server or 0) >= (count := len(layout.server_site)):
            raise InputError(
                f"neighbourhoods.{index}.server: is {home.server}, but there are {count} servers, "
                "counted from 0"
            )


def _check_kinds(scenario: ScenarioKeys) -> None:
    applications = scenario.full_workload.applications
    _check_unique("workload.applications", "name", [application.name for application in applications])
    _check_unique("server_types", "name", [kind.name for kind in scenario.server_types])
    _check_unique("observation.features", "feature", scenario.observation.features)
    _check_shares("device_types", scenario.device_types)
    if applications:
        _check_shares("workload.applications", applications)
    if not scenario.network.servers:
        _check_shares("server_types", scenario.server_types)
    if applications and not any(kind.generates_tasks for kind in scenario.device_types):
        raise InputError("device_types: none generates tasks, so the workload would be empty")


def _check_shares(field: str, kinds: Sequence[Any]) -> None:
    total = sum(kind.share_pct for kind in kinds)
    # Three shares of 33.33 are meant as the whole.
    if abs(total - 100) > 0.011:
        raise InputError(f"{field}: the shares (share_pct) total {total:g} %, not 100 %")


def _check_unique(field: str, what: str, values: Iterable[Hashable]) -> None:
    repeated = [value for value, count in Counter(values).items() if count > 1]
    if repeated:
        raise InputError(f"{field}: the {what} {quote(repeated[0])} appears more than once")


def _check_network(network: Network) -> None:
    _check_unique("network.sites", "name", [site.name for site in network.sites])
    _check_unique("network.links", "link", [tuple(sorted(link.ends)) for link in network.links])
    _check_unique("network.servers", "site", [server.site for server in network.servers])
    if network.sites and not any(site.access_point for site in network.sites):
        raise InputError("network.sites: none is an access point, so no device could attach")
    unclustered = [server.site for server in network.servers if server.cluster is None]
    if 0 < len(unclustered) < len(network.servers):
        raise InputError(f"network.servers: {quote(unclustered[0])} has no cluster; give all one, or none")
    for cluster, heads in Counter(server.cluster for server in network.servers if server.head).items():
        if heads > 1 and cluster is not None:
            raise InputError(f"network.servers: cluster {cluster} has {heads} heads; it can have only one")
        if heads > 1:
            raise InputError(f"network.servers: {heads} are heads, so each server must name its cluster")


def _check_devices(scenario: ScenarioKeys) -> None:
    table, types = scenario.devices, len(scenario.device_types)
    if not isinstance(table, int) and table.type and max(table.type) >= types:
        raise InputError(
            f"devices.type: device {np.argmax(table.type)} has type {max(table.type)}, "
            f"but device_types lists {types}, counted from 0"
        )
    for key, rows in (
        ("workload.task_trace", scenario.full_workload.task_trace),
        ("mobility.tracks", scenario.mobility.tracks),
    ):
        if rows and (last := np.max(rows.device)) >= scenario.device_count:
            raise InputError(
                f"{key}.device: names device {last}, but there are {scenario.device_count} devices, "
                "counted from 0"
            )


def _check_places(scenario: ScenarioKeys) -> None:
    area = scenario.area
    if not isinstance(scenario.devices, int):
        _check_inside(area, "devices", "device", np.transpose([scenario.devices.x_m, scenario.devices.y_m]))
    if tracks := scenario.mobility.tracks:
        _check_inside(area, "mobility.tracks", "fix", np.transpose([tracks.x_m, tracks.y_m]))
    spots = [(spot.x_m, spot.y_m) for spot in scenario.mobility.hot_spots]
    _check_inside(area, "mobility.hot_spots", "hot spot", spots)
    homes = [(home.x_m or 0, home.y_m or 0) for home in scenario.neighbourhoods]
    _check_inside(area, "neighbourhoods", "neighbourhood", homes)
    crowds = [(crowd.x_m, crowd.y_m) if crowd.radius_m else (0, 0) for crowd in scenario.demand.crowds]
    _check_inside(area, "demand.crowds", "crowd", crowds)


def _check_inside(area: Area, field: str, what: str, points: ArrayLike) -> None:
    xy_m = np.reshape(points, (-1, 2))
    for index in np.flatnonzero(((xy_m < 0) | (xy_m > (area.width_m, area.height_m))).any(axis=1))[:1]:
        raise InputError(
            f"{field}: {what} {index} at ({xy_m[index, 0]:g}, {xy_m[index, 1]:g}) is outside the area of "
            f"{area.width_m:g} by {area.height_m:g} m"
        )


def _check_outages(scenario: ScenarioKeys, layout: Layout) -> None:
    if not scenario.failures.outages:
        return
    servers = {name: index for index, name in enumerate(layout.server_names)}
    sites = {name: index for index, name in enumerate(layout.site_names)}
    links = {frozenset(ends) for ends in layout.link_ends.tolist()}
    for row, outage in enumerate(scenario.failures.outages):
        field = f"failures.outages.{row}"
        if outage.server is not None:
            find(servers, outage.server, f"{field}.server", "server")
        if outage.link and {find(sites, end, f"{field}.link", "site") for end in outage.link} not in links:
            raise InputError(
                f"{field}.link: no link joins {quote(outage.link[0])} and {quote(outage.link[1])}"
            )


def _check_sharing(scenario: ScenarioKeys) -> None:
    controls, field = scenario.task_offloading.controls, "task_offloading.controls"
    _check_unique(field, "control", controls)
    if "power" in controls and scenario.radio != "shared":
        raise InputError(f"{field}: power needs radio: shared; a private link's speed is fixed")
    if "share" in controls and scenario.full_workload.has_jobs:
        raise InputError(f"{field}: share cannot split a task of a job, whose result others need")
    if scenario.radio == "collisions" and not scenario.slotted:
        raise InputError("radio: collisions happen within slots of time; give their length as `slotted`")
    if scenario.slotted and round(scenario.market.slot_s / scenario.slotted, 9) % 1:
        raise InputError(
            f"slotted: market.slot_s ({scenario.market.slot_s:g}) must be a whole number of these slots"
        )
    if scenario.radio == "shared":
        _check_channel(scenario)


def _check_channel(scenario: ScenarioKeys) -> None:
    channel, coverage_m = scenario.channel, scenario.network.coverage_m
    if channel.min_distance_m > coverage_m:
        raise InputError(
            f"channel.min_distance_m: {channel.min_distance_m:g} is beyond "
            f"network.coverage_m ({coverage_m:g})"
        )
    if (loss_db := _least_loss_db(channel)) < 0:
        raise InputError(
            f"channel.loss_at_1_km_db: with loss_per_decade_db and min_distance_m it gives a loss of "
            f"{loss_db:.0f} dB, so a device would receive more than was sent"
        )
    for direction, name in enumerate(("an uplink", "a downlink")):
        if (rate := _best_bps(channel, direction)) * max(60 * scenario.minutes, 60) < _A_SMALL_TASK_BITS:
            key = _worst_key(channel, direction)
            raise InputError(
                f"channel.{key}: at {getattr(channel, key):g}, nothing can be sent: a device beside its "
                f"access point has {name} of {rate:.2g} bit/s"
            )


def _least_loss_db(channel: Channel) -> float:
    return channel.loss_at_1_km_db + channel.loss_per_decade_db * math.log10(channel.min_distance_m / 1000)


def _best_bps(channel: Channel, direction: int) -> float:
    band_hz, sent_w = channel.band_hz[direction], (channel.device_send_w, channel.station_send_w)[direction]
    received_w = sent_w * 10 ** (-max(_least_loss_db(channel), 0) / 10)
    return band_hz * math.log1p(received_w / (channel.noise_w_per_hz * band_hz)) / math.log(2)


def _worst_key(channel: Channel, direction: int) -> str:
    """The one whose default would help most."""

    def mended_bps(key: str) -> float:
        return _best_bps(channel.model_copy(update={key: Channel.model_fields[key].default}), direction)

    return max(Channel.model_fields, key=mended_bps)
