"""What all episodes on one map share: routes, coverage, clusters and scheduled outages."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from eisim_env.edge.builders.hardware import BITS_PER_MEGABIT, J_PER_NJ
from eisim_env.edge.builders.parts import scheduled_regroupings
from eisim_env.edge.physics.outages import RECOVERS, later_s
from eisim_env.edge.physics.routing import plan_routes
from eisim_env.edge.state.physics import LINK, ROUTE, SITE, Coverage, Graph, Map
from eisim_env.edge.state.records import EVENT, NONE, SERVER
from eisim_env.jit.compiled import Records, aligned
from eisim_env.scenario import Layout, Scenario, build_layout

_CELLS_PER_SITE = 16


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


def build_graph(
    sites: int, ends: NDArray[np.int64], figures: Records, server_site: NDArray[np.int64]
) -> Graph:
    """`ends` and `figures` describe each two-way link once."""
    links = np.repeat(figures, 2)
    links["to"] = ends[:, ::-1].ravel()
    links["is_up"] = True
    first_out = np.full(sites, NONE)
    for link, site in reversed(list(enumerate(ends.ravel()))):
        links["next_out"][link] = first_out[site]
        first_out[site] = link
    routes = aligned(np.zeros((len(server_site), sites), ROUTE))
    routes["latency_s"], routes["link"] = np.inf, NONE
    routes["latency_s"][np.arange(len(server_site)), server_site] = 0
    latency_s = np.ascontiguousarray(routes["latency_s"].T)
    graph = Graph(
        links=links,
        first_out=first_out,
        routes=routes,
        latency_s=latency_s,
        server_site=server_site,
        queue=np.zeros(sites, np.int64),
        is_queued=np.zeros(sites, np.bool_),
    )
    plan_routes(graph)
    return graph


def working_copy(graph: Graph, *, shares_routes: bool) -> Graph:
    """For an episode. Routes are large, so they are shared wherever they will not change."""
    shared = ("routes", "latency_s") if shares_routes else ()
    return graph.replace(
        **{name: aligned(rows) for name, rows in graph.fields().items() if name not in shared}
    )


def build_coverage(scenario: Scenario, layout: Layout) -> Coverage:
    sites = np.flatnonzero(layout.site_is_access_point)
    width_m, height_m = scenario.area.width_m, scenario.area.height_m
    cells = _CELLS_PER_SITE * len(sites)
    cell_m = max(math.sqrt(width_m * height_m / cells), max(width_m, height_m) / cells)
    columns, rows = int(width_m / cell_m) + 1, int(height_m / cell_m) + 1
    centres = (np.indices((columns, rows)).reshape(2, -1).T + 0.5) * cell_m
    tree = KDTree(layout.site_xy_m[sites])
    nearest_m, _ = tree.query(centres)
    lists = [
        *tree.query_ball_point(centres, nearest_m + 1.42 * cell_m, return_sorted=True),
        range(len(sites)),
    ]
    table = np.zeros(len(layout.site_names) + 1, SITE)
    table["x_m"][:-1], table["y_m"][:-1] = layout.site_xy_m.T
    to_neighbour_m = np.ravel(tree.query(layout.site_xy_m[sites], [2])[0])
    table["sure_m2"][sites] = np.minimum(0.499 * to_neighbour_m, scenario.network.coverage_m) ** 2
    return Coverage(
        sites=table,
        candidates=sites[np.concatenate(lists)].astype(np.uint32),
        first_candidate=np.cumsum([0, *map(len, lists)], dtype=np.uint32),
        columns=columns,
        rows=rows,
        cells_per_m=1 / cell_m,
        range_m=float(scenario.network.coverage_m),
    )


def scheduled_changes(scenario: Scenario, layout: Layout) -> Records:
    changes = []
    for outage in scenario.failures.outages:
        if outage.link is None:
            part = len(layout.link_ends) + layout.server_names.index(outage.server)
        else:
            ends = sorted(layout.site_names.index(name) for name in outage.link)
            part = int((np.sort(layout.link_ends) == ends).all(axis=1).argmax())
        end_s = later_s(outage.start_s, outage.duration_s)
        changes += [(outage.start_s, part, part << 1), (end_s, part, part << 1 | RECOVERS)]
    return np.array(changes, EVENT)


def _links(bandwidth_mbps: NDArray[np.float64], latency_s: NDArray[np.float64], nj_per_bit: float) -> Records:
    links = np.zeros(len(latency_s), LINK)
    links["bandwidth_mbps"], links["latency_s"] = bandwidth_mbps, latency_s
    links["s_per_bit"] = 1 / (bandwidth_mbps * BITS_PER_MEGABIT)
    links["j_per_bit"] = nj_per_bit * J_PER_NJ
    return links
