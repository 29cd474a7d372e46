"""A user's network as sites and links."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from eisim_env.errors import InputError, within
from eisim_env.files.columns import TEXT, Table
from eisim_env.files.headers import plain_name
from eisim_env.files.hints import Hints, ask
from eisim_env.files.numbers import readings
from eisim_env.files.records import epsg_code
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.limits import MAX_LINKS, MAX_SITES
from eisim_env.scenario.networks.graph import link_lengths_m
from eisim_env.scenario.readers import link_figures
from eisim_env.scenario.readers.attributes import as_text, attribute_table, first_numbers, is_drawn
from eisim_env.scenario.readers.geography import centre_of, project
from eisim_env.scenario.readers.maps import SiteMap, server_rows, unique_names
from eisim_env.scenario.readers.positions import DRAWING, POSITION_COLUMNS, Positions, positions_in
from eisim_env.scenario.readers.remarks import Doubt
from eisim_env.validation import quote, some

_LENGTHS = ("dist", "distance", "length", "length_km", "distance_km")
_AXES = [name for axis in ("x", "y", "latitude", "longitude") for name in POSITION_COLUMNS[axis]]
_NAMES = (*link_figures.FIGURES, *_AXES, "name", "label", "server", *link_figures.WORDS, *_LENGTHS)
_MAPPING_EXAMPLE = " A speed or a delay among them can be used, as in --map latency_s=NAME:ms."
Ends = list[tuple[int, int]]
"""The two sites of each edge. networkx lists the parallel edges of an undirected graph in one direction."""


def read_graph(graph: Any, label: str, default_mbps: float, hints: Hints) -> SiteMap:
    """`default_mbps` stands in for speeds missing from parallel edges."""
    if not 0 < len(graph) <= MAX_SITES or graph.number_of_edges() > MAX_LINKS:
        raise InputError(
            f"{label}: has {len(graph):,} nodes and {graph.number_of_edges():,} edges; "
            f"it must have 1 to {MAX_SITES:,} nodes and at most {MAX_LINKS:,} edges"
        )
    main = max(nx.connected_components(graph.to_undirected(as_view=True)), key=len)
    is_kept = np.array([key in main or len(main) == 1 for key in graph])  # without edges, it lists sites
    site_of = {key: site for site, key in enumerate(itertools.compress(graph, is_kept))}
    joining = [edge for edge in graph.edges(data=True) if edge[0] in site_of and edge[0] != edge[1]]
    ends = [(site_of[source], site_of[target]) for source, target, _ in joining]
    with within(label):
        all_nodes, edges = _tables(graph, joining, hints)
        nodes, labels = all_nodes.only_rows(is_kept), _labels(all_nodes, graph)
        names, notes = unique_names([*itertools.compress(labels, is_kept)])
        positions = _positions(graph, nodes, edges, ends, hints)
        links = _links(edges, ends, default_mbps)
        sites = SiteMap(names, positions, links, server_rows(nodes))
    sites.notes.append(f"The {len(names):,} nodes of {label} are the sites.")
    if cut_off := some([*itertools.compress(labels, ~is_kept)], most=20):
        note = f"The network is disconnected, and only its largest part is kept. Left out: {cut_off}."
        sites.notes.append(Doubt(note) if is_kept.mean() < 0.9 else note)
    sites.notes += [*notes, *nodes.notes, *_link_notes(links, graph.subgraph(site_of).number_of_edges())]
    for what, unused, advice in (
        ("Node attributes", nodes.unused(), ""),
        ("Edge attributes", edges.unused(), _MAPPING_EXAMPLE),
        ("Parts of the file", graph.graph.get("unused"), ""),
    ):
        if isinstance(unused, list) and (unused := [name for name in unused if name not in ("id", "key")]):
            sites.notes.append(f"{what} that are not used: {some(unused, most=40)}.{advice}")
    return sites


def _tables(graph: Any, joining: list[Any], hints: Hints) -> list[Table]:
    """Of all nodes, and of these edges. GraphML and GEXF give defaults for those that have no value."""
    owners = {
        "node": [(quote(key), data) for key, data in graph.nodes(data=True)],
        "edge": [(f"{quote(source)} to {quote(target)}", data) for source, target, data in joining],
    }
    mappings, tables = defaultdict[str, dict[str, str]](dict), []
    for ours, text in hints.mapping.items():
        mappings["edge" if plain_name(ours) in map(plain_name, link_figures.FIGURES) else "node"][ours] = text
    for kind, rows in owners.items():
        if isinstance(defaults := graph.graph.get(f"{kind}_default"), dict):
            rows = [(owner, defaults | data) for owner, data in rows]
        own = hints.model_copy(update={"mapping": mappings[kind]})
        tables.append(attribute_table(kind, rows, _NAMES, own))
    return tables


def _labels(nodes: Table, keys: Iterable[Any]) -> list[str]:
    labels = [""] * len(nodes)
    for column in ("name", "label") if "name" in nodes.formulas else ("label", "name"):
        if column in nodes and not all(labels):
            nodes.used.add(column)
            texts = nodes.frame[column].convert_dtypes().astype(TEXT).fillna("")
            labels = [label or text for label, text in zip(labels, texts, strict=True)]
    return [label or as_text(key) for label, key in zip(labels, keys, strict=True)]


def _positions(graph: Any, nodes: Table, edges: Table, ends: Ends, hints: Hints) -> Positions:
    """NaN for the nodes that have none."""
    x_name = next((name for name in POSITION_COLUMNS["x"] if name in nodes), None)
    is_planar = x_name and (x_name in nodes.formulas or hints.coordinates not in (None, "degrees"))
    xy = _coordinates(nodes, *("longitude", "latitude")[:: -1 if hints.coordinates == "lat-lon" else 1])
    stated: str | None = "degrees"
    if is_planar or not np.isfinite(xy).any():
        xy, stated = _coordinates(nodes, "x", "y"), nodes.unit_of(x_name) if x_name else None
        own = DRAWING if any(map(is_drawn, graph.nodes.values())) else graph.graph.get("coordinates")
        stated = stated or epsg_code(graph.graph.get("crs")) or (own if own in ("degrees", DRAWING) else None)
    is_known = np.isfinite(xy[:, 0])
    places, has_few = len(np.unique(xy[is_known], axis=0)), is_known.mean() < 0.25
    if places < min(2, len(nodes)) or (hints.coordinates == DRAWING and has_few):
        hints.take("coordinates")
        return Positions(np.full_like(xy, np.nan), is_drawing=True)
    if not stated and not hints.coordinates and (name := _shows_degrees(xy, edges, ends)):
        stated, why = "degrees", f"the edges' {quote(name)} is then their length in km"
        nodes.notes.append(f"x and y are taken as longitude and latitude, since {why}.")
    if stated and stated != DRAWING and not hints.coordinates and has_few:
        kinds = {stated: "the others only route, among those", DRAWING: "all are laid over the base's area"}
        raise ask(f"only {is_known.sum():,} of its {len(nodes):,} nodes have a place", "coordinates", kinds)
    positions = positions_in(xy, stated, hints)
    for node in np.flatnonzero(positions.in_degrees & (np.abs(positions.values) > (90, 360)).any(axis=1))[:1]:
        place = "node {}: {:g} and {:g}".format(nodes.frame.index[node], *positions.values[node])
        raise InputError(f"{place} are no latitude and longitude; say what they are, as in --coordinates km")
    return positions


def _coordinates(nodes: Table, *axes: str) -> Floats:
    xy = np.column_stack([first_numbers(nodes, dict.fromkeys(POSITION_COLUMNS[axis], 1)) for axis in axes])
    return np.where(np.isnan(xy).any(axis=1, keepdims=True), np.nan, xy)


def _shows_degrees(xy: Floats, edges: Table, ends: Ends) -> str | None:
    """The attribute that gives the edges' lengths on the globe, if there is one."""
    degrees, is_known = xy[:, ::-1], np.isfinite(xy[:, 0])
    if not ends or (np.abs(degrees[is_known]) > (90, 360)).any():
        return None
    anchor = centre_of(degrees[is_known])
    lengths_km = link_lengths_m(project(degrees, anchor), np.array(ends), anchor) / 1000
    for name in (name for name in _LENGTHS if name in edges):
        stated = [readings(str(cell)).get(".", np.nan) for cell in edges.frame[name]]
        if np.isclose(stated, lengths_km, rtol=0.05).mean() > 0.9:
            return name
    return None


def _links(edges: Table, ends: Ends, default_mbps: float) -> dict[tuple[int, int], dict[str, float]]:
    """Parallel edges add up. Of two directions, the wider one counts."""
    speeds, latencies = link_figures.speeds_mbps(edges).tolist(), link_figures.latencies_s(edges).tolist()
    rows, links = defaultdict(list), {}
    for row, way in enumerate(ends):
        rows[way].append(row)
    for one, other in sorted({(min(way), max(way)) for way in ends}):
        ways, link = (rows[one, other], rows[other, one]), {}
        if known := [latencies[row] for way in ways for row in way if not np.isnan(latencies[row])]:
            link["latency_s"] = min(known)
        if any(len(way) > 1 or speeds[row] for way in ways for row in way):
            link["bandwidth_mbps"] = max(sum(speeds[row] or default_mbps for row in way) for way in ways)
        links[one, other] = link
    return links


def _link_notes(links: dict[tuple[int, int], dict[str, float]], edges: int) -> Iterator[str]:
    if spare := edges - len(links):
        yield (
            f"{edges:,} edges became {len(links):,} two-way links ({spare:,} fewer): "
            "parallel edges add their bandwidths, and loops are dropped."
        )
    if speeds := [link["bandwidth_mbps"] for link in links.values() if "bandwidth_mbps" in link]:
        span = f"from {min(speeds):,g} to {max(speeds):,g} Mbit/s"
        yield f"Links with a speed of their own: {len(speeds):,}, {span}."
    if unrated := len(links) - len(speeds):
        yield f"Links with no speed that is understood, which get network.bandwidth_mbps: {unrated:,}."
