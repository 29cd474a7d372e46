"""Clusters and centrality on the graph of sites."""

from typing import TYPE_CHECKING

import numpy as np

from eisim_env.errors import InputError
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.network import Anchor, Clustering
from eisim_env.scenario.networks.generator import Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

EARTH_RADIUS_M = 6_371_008.8
_CELLS_AT_ONCE = 1_000_000


def components(sites: int, links: Indices) -> Indices:
    """For each site, the number of the connected part that holds it."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(_matrix(sites, links), directed=False)[1].astype(np.int64)


def link_lengths_m(xy_m: Floats, links: Indices, anchor: Anchor | None) -> Floats:
    """On a map that has a place on Earth, along great circles."""
    if anchor is None:
        return np.linalg.norm(xy_m[links[:, 0]] - xy_m[links[:, 1]], axis=1)
    # The projection keeps bearings and distances from the anchor, which is taken as the pole.
    offsets = (xy_m - (anchor.x_m, anchor.y_m)) / EARTH_RADIUS_M
    angles = np.linalg.norm(offsets, axis=1, keepdims=True)
    points = np.hstack([offsets * np.sinc(angles / np.pi), np.cos(angles)])
    chords = np.linalg.norm(points[links[:, 0]] - points[links[:, 1]], axis=1)
    return 2 * EARTH_RADIUS_M * np.arcsin(np.minimum(chords / 2, 1))


def cluster_servers(
    sites: int, links: Indices, lengths_m: Floats, server_site: Indices, settings: Clustering
) -> Indices:
    """Agglomerative clusters by path length in metres, numbered in order of their first server."""
    from scipy.cluster.hierarchy import linkage
    from scipy.sparse.csgraph import dijkstra

    servers = len(server_site)
    if settings.count is not None and settings.count > servers:
        raise InputError(f"network.clustering.count: {servers} servers cannot form {settings.count} clusters")
    if servers == 1:
        return np.zeros(1, dtype=np.int64)
    graph = _matrix(sites, links, np.maximum(lengths_m, 1e-9))
    batches = np.array_split(server_site, 1 + servers * sites // _CELLS_AT_ONCE)
    apart = np.vstack([dijkstra(graph, directed=False, indices=batch)[:, server_site] for batch in batches])
    merges = linkage(apart[np.triu_indices(servers, 1)], method=settings.linkage)
    wanted = servers - settings.count if settings.count else int((merges[:, 2] < settings.distance_m).sum())
    group = np.arange(servers)
    for step, pair in enumerate(merges[:wanted, :2]):
        group[(group == pair[0]) | (group == pair[1])] = servers + step
    numbers = {label: number for number, label in enumerate(dict.fromkeys(group.tolist()))}
    return np.array([numbers[label] for label in group.tolist()], dtype=np.int64)


def betweenness(sites: int, links: Indices) -> Floats:
    """How many pairs of other sites have their fewest-hop paths through each site of a connected graph.

    Equal to networkx's unnormalised `betweenness_centrality`, which is too slow for thousands of sites.
    """
    if len(links) == sites - 1:
        return _tree_betweenness(sites, links)
    batches = np.array_split(np.arange(sites), min(sites, 1 + sites * len(links) // _CELLS_AT_ONCE))
    total = np.sum([_dependencies(sites, links, sources) for sources in batches], axis=0)
    # Rounded, so that equally central sites tie on every machine.
    return np.round(total / 2, 5)


def _tree_betweenness(sites: int, links: Indices) -> Floats:
    """A site of a tree lies between every two sites in different branches of it."""
    from scipy.sparse.csgraph import breadth_first_order

    order, parent = breadth_first_order(_matrix(sites, links), 0, directed=False)
    size, squares = np.ones(sites), np.zeros(sites)
    for site in order[:0:-1]:
        size[parent[site]] += size[site]
        squares[parent[site]] += size[site] ** 2
    return ((sites - 1) ** 2 - squares - (sites - size) ** 2) / 2


def _dependencies(sites: int, links: Indices, sources: Indices) -> Floats:
    """Brandes' algorithm, one hop at a time for many sources at once."""
    from scipy.sparse.csgraph import dijkstra

    hops = dijkstra(_matrix(sites, links), directed=False, indices=sources, unweighted=True).astype(np.int16)
    tails, heads = np.vstack([links, links[:, ::-1]]).T
    row, arc = np.nonzero(hops[:, heads] == hops[:, tails] + 1)
    tail, head = row * sites + tails[arc], row * sites + heads[arc]
    level = hops.ravel()[tail]
    levels = np.split(np.argsort(level, kind="stable"), np.cumsum(np.bincount(level))[:-1])
    paths, dependency = (hops == 0).ravel().astype(np.float64), np.zeros(hops.size)
    for arcs in levels:
        np.add.at(paths, head[arcs], paths[tail[arcs]])
    for arcs in levels[:0:-1]:
        near, far = tail[arcs], head[arcs]
        np.add.at(dependency, near, paths[near] / paths[far] * (1 + dependency[far]))
    return dependency.reshape(-1, sites).sum(axis=0)


def _matrix(sites: int, links: Indices, weights: Floats | None = None) -> "csr_array":
    from scipy.sparse import csr_array

    ends = links.astype(np.int32)
    values = np.ones(len(links)) if weights is None else weights
    return csr_array((values, (ends[:, 0], ends[:, 1])), shape=(sites, sites))
