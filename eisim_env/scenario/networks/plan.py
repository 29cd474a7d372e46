"""A network with its generated parts filled in and its names resolved. It is the same for all topologies."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.network import Area, Clustering, Network
from eisim_env.scenario.networks import generator, graph
from eisim_env.scenario.networks.generator import Indices
from eisim_env.validation import quote, suggest


@dataclass(frozen=True, eq=False)
class Plan:
    network: Network
    site_names: tuple[str, ...]
    site_xy_m: Floats
    site_is_access_point: NDArray[np.bool_]
    link_ends: Indices
    link_lengths_m: Floats
    server_site: Indices

    @functools.cached_property
    def server_centrality(self) -> Floats:
        return graph.betweenness(len(self.site_names), self.link_ends)[self.server_site]

    @functools.cached_property
    def server_cluster(self) -> Indices:
        """Each server's cluster in the hybrid topology, counted from 0 in order of cluster id."""
        if self.lists_clusters:
            ids = [server.cluster or 0 for server in self.network.servers]
            return np.unique(ids, return_inverse=True)[1]
        return graph.cluster_servers(
            len(self.site_names),
            self.link_ends,
            self.link_lengths_m,
            self.server_site,
            self.network.clustering,
        )

    @functools.cached_property
    def server_region(self) -> Indices:
        """Clusters are grouped into regions as their heads would be into clusters."""
        regions, heads = self.network.regions, self.heads_of(self.server_cluster)
        if len(heads) < regions if isinstance(regions, int) else len(heads) != len(regions):
            raise InputError(f"network.regions: is {quote(regions)}, but there are {len(heads)} clusters")
        if isinstance(regions, int):
            graph_of_sites = (len(self.site_names), self.link_ends, self.link_lengths_m)
            settings = Clustering(linkage=self.network.clustering.linkage, count=regions)
            return graph.cluster_servers(*graph_of_sites, self.server_site[heads], settings)[
                self.server_cluster
            ]
        return np.unique(regions, return_inverse=True)[1][self.server_cluster]

    def teams(self, topology: str) -> tuple[Indices, Indices]:
        """Who is in charge of each server under a topology, and the server on which each of those sits."""
        servers = np.arange(len(self.server_site))
        if topology == "decentralized":
            return servers, servers
        if topology == "centralized":
            is_one = not (self.lists_clusters and self.server_cluster.any())
            return 0 * servers, np.array([self.head_of(servers) if is_one else self.most_central(servers)])
        team = self.server_cluster if topology == "hybrid" else self.server_region
        return team, self.heads_of(team)

    def heads_of(self, team: Indices) -> Indices:
        return np.array([self.head_of(np.flatnonzero(team == number)) for number in range(team.max() + 1)])

    @property
    def lists_clusters(self) -> bool:
        return any(server.cluster is not None for server in self.network.servers)

    def most_central(self, servers: Indices) -> int:
        """The one with the highest betweenness; the earliest on a tie."""
        return int(servers[0] if len(servers) == 1 else servers[self.server_centrality[servers].argmax()])

    def head_of(self, servers: Indices) -> int:
        """The one that is listed as a head, or else the most central."""
        listed = [server for server in servers if self.network.servers and self.network.servers[server].head]
        return self.most_central(np.array(listed) if listed else servers)


@functools.lru_cache(maxsize=16)
def plan_network(network: Network, area: Area, seed: int) -> Plan:
    # Separate streams keep the tree the same whatever the number of servers or extra links.
    tree_rng, link_rng, server_rng = np.random.default_rng(seed).spawn(3)
    settings = network.generator
    if network.sites:
        names = tuple(site.name for site in network.sites)
        xy_m = np.array([(site.x_m, site.y_m) for site in network.sites])
    else:
        xy_m = generator.hexagonal_sites(area, settings.cell_radius_m)
        names = tuple(f"site_{index}" for index in range(len(xy_m)))
    is_access_point = np.array([site.access_point for site in network.sites] or [True] * len(names))
    index_of = {name: index for index, name in enumerate(names)}

    if network.links:
        ends = [
            [find(index_of, end, f"network.links.{row}.ends", "site") for end in link.ends]
            for row, link in enumerate(network.links)
        ]
        links = np.array(ends, dtype=np.int64)
        _check_connected(names, links)
    else:
        tree = generator.spanning_tree(xy_m, settings.tree_kappa, tree_rng)
        links = generator.add_links(xy_m, tree, settings, link_rng)

    if network.servers:
        hosts = [
            find(index_of, server.site, f"network.servers.{row}.site", "site")
            for row, server in enumerate(network.servers)
        ]
        server_site = np.array(hosts, dtype=np.int64)
    else:
        server_site = generator.place_servers(is_access_point, links, settings, server_rng)
    return Plan(
        network,
        names,
        xy_m,
        is_access_point,
        links,
        # Where lengths only decide the clusters, the globe's curve would merely break their ties.
        graph.link_lengths_m(xy_m, links, area.anchor if network.latency_s_per_km else None),
        server_site,
    )


def find(index_of: dict[str, int], name: str, field: str, kind: str) -> int:
    if name not in index_of:
        raise InputError(f"{field}: unknown {kind} {quote(name)}; {suggest(name, index_of)}")
    return index_of[name]


def _check_connected(names: tuple[str, ...], links: Indices) -> None:
    part = graph.components(len(names), links)
    on_main_part = part == np.bincount(part).argmax()
    if not on_main_part.all():
        lost, kept = names[on_main_part.argmin()], names[on_main_part.argmax()]
        raise InputError(
            f"network.links: the network is disconnected: no route joins {quote(lost)} to {quote(kept)} "
            f"({(~on_main_part).sum()} of {len(names)} sites are cut off)"
        )
