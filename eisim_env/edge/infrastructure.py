"""What all episodes of a scenario share: hardware, routes, coverage and clusters."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import Records
from eisim_env.edge.coverage import Coverage, build_coverage
from eisim_env.edge.records import HARDWARE, NONE, SERVER
from eisim_env.edge.routing import LINK, Graph, build_graph
from eisim_env.scenario import Layout, Scenario, build_layout
from eisim_env.scenario.keys.hardware import AccessLink, DeviceType, Hardware
from eisim_env.workloads.arrivals import BITS_PER_MB

J_PER_WH = 3600
_BITS_PER_MEGABIT = 1e6
_J_PER_NJ = 1e-9


@dataclass(frozen=True, eq=False)
class Infrastructure:
    """An episode copies what it changes. A cloud is the last server, on a site of its own."""

    layout: Layout
    hardware: Records
    """The device types, then the server types, then the cloud."""
    server_hardware: NDArray[np.int64]
    servers: Records
    members: NDArray[np.uint32]
    first_member: NDArray[np.uint32]
    graph: Graph
    nearest_server: NDArray[np.int64]
    """For each site, the edge server with the least latency, and then the fewest hops."""
    coverage: Coverage

    @property
    def edge_servers(self) -> int:
        return len(self.layout.server_site)

    @property
    def sellers(self) -> int:
        return len(self.layout.seller_head)


@functools.lru_cache(maxsize=4)
def build_infrastructure(scenario: Scenario) -> Infrastructure:
    layout = build_layout(scenario)
    hardware = [
        _device_hardware(kind, getattr(scenario.access, kind.connectivity)) for kind in scenario.device_types
    ]
    hardware += [_hardware(kind) for kind in scenario.server_types]
    server_hardware = layout.server_type + len(scenario.device_types)
    sites, server_site, server_seller = len(layout.site_names), layout.server_site, layout.server_seller
    ends = layout.link_ends.reshape(-1, 2)
    links = _links(layout.link_bandwidth_mbps, layout.link_latency_s, scenario.network.nj_per_bit)
    if cloud := scenario.cloud:
        server_hardware = np.append(server_hardware, len(hardware))
        hardware.append(_hardware(cloud))
        server_site, server_seller = np.append(server_site, sites), np.append(server_seller, NONE)
        ends = np.vstack([ends, np.array([layout.cloud_gateway, sites])])
        wan = _links(np.array([cloud.bandwidth_mbps]), np.array([cloud.latency_s]), cloud.nj_per_bit)
        links = np.concatenate([links, wan], dtype=LINK)
        sites += 1

    servers = np.zeros(len(server_site), SERVER)
    servers["site"], servers["seller"] = server_site, server_seller
    is_member = np.isin(np.arange(len(layout.server_site)), layout.seller_head, invert=True)
    graph = build_graph(sites, ends, links, server_site.copy())
    routes = graph.routes[: len(layout.server_site), : len(layout.site_names)]
    return Infrastructure(
        layout=layout,
        hardware=np.concatenate(hardware, dtype=HARDWARE),
        server_hardware=server_hardware,
        servers=servers,
        members=np.lexsort((is_member, layout.server_seller)).astype(np.uint32),
        first_member=np.cumsum([0, *np.bincount(layout.server_seller)], dtype=np.uint32),
        graph=graph,
        nearest_server=np.where(
            routes["latency_s"] == routes["latency_s"].min(axis=0), routes["hops"], sites
        ).argmin(axis=0),
        coverage=build_coverage(scenario, layout),
    )


def _hardware(kind: Hardware) -> Records:
    row = np.zeros(1, HARDWARE)
    row["cores"], row["idle_w"], row["max_w"] = kind.cores, kind.idle_w, kind.max_w
    row["core_s_per_mi"], row["machine_s_per_mi"] = 1 / kind.mips, 1 / (kind.cores * kind.mips)
    row["busy_j_per_mi"] = (kind.max_w - kind.idle_w) * row["machine_s_per_mi"]
    row["ram_bits"], row["storage_bits"] = kind.ram_mb * BITS_PER_MB, kind.storage_mb * BITS_PER_MB
    return row


def _device_hardware(kind: DeviceType, access: AccessLink) -> Records:
    row = _hardware(kind)
    row["battery_j"] = (
        kind.battery_wh * J_PER_WH * kind.initial_battery_pct / 100 if kind.battery_wh else np.inf
    )
    row["bandwidth_mbps"], row["latency_s"] = access.bandwidth_mbps, access.latency_s
    row["s_per_bit"] = 1 / (access.bandwidth_mbps * _BITS_PER_MEGABIT)
    row["send_j_per_bit"] = access.device_send_nj_per_bit * _J_PER_NJ
    row["receive_j_per_bit"] = access.device_receive_nj_per_bit * _J_PER_NJ
    row["station_send_j_per_bit"] = access.station_send_nj_per_bit * _J_PER_NJ
    row["station_receive_j_per_bit"] = access.station_receive_nj_per_bit * _J_PER_NJ
    return row


def _links(bandwidth_mbps: NDArray[np.float64], latency_s: NDArray[np.float64], nj_per_bit: float) -> Records:
    links = np.zeros(len(latency_s), LINK)
    links["bandwidth_mbps"], links["latency_s"] = bandwidth_mbps, latency_s
    links["s_per_bit"] = 1 / (bandwidth_mbps * _BITS_PER_MEGABIT)
    links["j_per_bit"] = nj_per_bit * _J_PER_NJ
    return links
