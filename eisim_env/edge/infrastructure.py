"""What all episodes on one map share: routes, clusters and scheduled outages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.clusters.records import scheduled_regroupings
from eisim_env.edge.hardware import BITS_PER_MEGABIT, J_PER_NJ
from eisim_env.edge.outages import scheduled_changes
from eisim_env.edge.records import NONE, SERVER
from eisim_env.edge.routing import LINK, Graph, build_graph
from eisim_env.jit.compiled import Records
from eisim_env.jit.structs import Struct
from eisim_env.scenario import Layout, Scenario, build_layout


class Map(Struct):
    """An episode copies it as it begins. A cloud is the last server, on a site of its own."""

    servers: Records
    server_hardware: NDArray[np.int64]
    server_xy_m: NDArray[np.float64]
    members: NDArray[np.uint32]
    first_member: NDArray[np.uint32]
    graph: Graph
    nearest_server: NDArray[np.int64]
    """For each site, the edge server with the least latency, and then the fewest hops."""
    nearest_seller: NDArray[np.int64]
    outages: Records
    regroupings: Records
    registry_site: int


@dataclass(frozen=True, eq=False)
class Infrastructure:
    scenario: Scenario
    layout: Layout
    map: Map

    @property
    def edge_servers(self) -> int:
        return len(self.layout.server_site)

    @property
    def sellers(self) -> int:
        return len(self.layout.seller_head)


def build_infrastructure(scenario: Scenario) -> Infrastructure:
    layout = build_layout(scenario)
    server_hardware = layout.server_type + len(scenario.device_types)
    sites, server_site, server_seller = len(layout.site_names), layout.server_site, layout.server_seller
    ends = layout.link_ends.reshape(-1, 2)
    links = _links(layout.link_bandwidth_mbps, layout.link_latency_s, scenario.network.nj_per_bit)
    if cloud := scenario.cloud:
        server_hardware = np.append(server_hardware, len(scenario.device_types) + len(scenario.server_types))
        server_site, server_seller = np.append(server_site, sites), np.append(server_seller, NONE)
        ends = np.vstack([ends, np.array([layout.cloud_gateway, sites])])
        wan = _links(np.array([cloud.bandwidth_mbps]), np.array([cloud.latency_s]), cloud.nj_per_bit)
        links = np.concatenate([links, wan], dtype=LINK)
        sites += 1

    servers = np.zeros(len(server_site), SERVER)
    servers["site"], servers["seller"] = server_site, server_seller
    is_member = np.ones(len(layout.server_site), bool)
    is_member[layout.seller_head] = False
    graph = build_graph(sites, ends, links, server_site.copy())
    routes = graph.routes[: len(layout.server_site), : len(layout.site_names)]
    is_nearest = routes["latency_s"] == routes["latency_s"].min(axis=0)
    nearest_server = np.where(is_nearest, routes["hops"], sites).argmin(axis=0)
    plan = Map(
        servers=servers,
        server_hardware=server_hardware,
        server_xy_m=layout.site_xy_m[layout.server_site],
        members=np.lexsort((is_member, layout.server_seller)).astype(np.uint32),
        first_member=np.cumsum([0, *np.bincount(layout.server_seller)], dtype=np.uint32),
        graph=graph,
        nearest_server=nearest_server,
        nearest_seller=layout.server_seller[nearest_server],
        outages=scheduled_changes(scenario, layout),
        regroupings=scheduled_regroupings(scenario, layout),
        registry_site=layout.registry_site or 0,
    )
    return Infrastructure(scenario, layout, plan)


def _links(bandwidth_mbps: NDArray[np.float64], latency_s: NDArray[np.float64], nj_per_bit: float) -> Records:
    links = np.zeros(len(latency_s), LINK)
    links["bandwidth_mbps"], links["latency_s"] = bandwidth_mbps, latency_s
    links["s_per_bit"] = 1 / (bandwidth_mbps * BITS_PER_MEGABIT)
    links["j_per_bit"] = nj_per_bit * J_PER_NJ
    return links
