"""A user's network as sites and links."""

import math
import unicodedata
from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np

from eisim_env.errors import InputError, within
from eisim_env.files.formulas import Formula
from eisim_env.files.headers import unit_in
from eisim_env.files.hints import Hints, ask
from eisim_env.files.numbers import readings
from eisim_env.files.records import epsg_code
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.limits import MAX_LINKS, MAX_SITES
from eisim_env.scenario.networks.graph import link_lengths_m
from eisim_env.scenario.readers import link_figures
from eisim_env.scenario.readers.attributes import Attributes, apply_to_all, unused_names
from eisim_env.scenario.readers.geography import centre_of, project
from eisim_env.scenario.readers.maps import FLAGS, SiteMap, unique_names
from eisim_env.scenario.readers.positions import DRAWING, POSITION_COLUMNS, Positions, positions_in
from eisim_env.scenario.readers.remarks import Doubt
from eisim_env.validation import quote, some, suggest

OF_EDGES = ("bandwidth_mbps", "latency_s")
_OF_NODES = ("latitude", "longitude", "x_m", "y_m", "name", "server")
_LENGTHS = ("dist", "distance", "length", "length_km", "distance_km")
Edges = dict[tuple[int, int], list[tuple[Attributes, bool]]]
"""By their two sites, each with whether it runs backwards."""


def read_graph(graph: Any, label: str, default_mbps: float, hints: Hints) -> SiteMap:
    """`default_mbps` stands in for speeds missing from parallel edges."""
    if not 0 < len(graph) <= MAX_SITES or graph.number_of_edges() > MAX_LINKS:
        raise InputError(
            f"{label}: has {len(graph):,} nodes and {graph.number_of_edges():,} edges; "
            f"it must have 1 to {MAX_SITES:,} nodes and at most {MAX_LINKS:,} edges"
        )
    with within(label):
        everyone = {
            key: Attributes(_defaults(graph, "node") | data, "") for key, data in graph.nodes(data=True)
        }
        labels = {
            key: str(node.get(node.first_of(("label", "name")) or "") or key).strip()
            for key, node in everyone.items()
        }
        kept, cut_notes = _largest_part(graph, labels)
        nodes = [everyone[key] for key in kept]
        for key in kept:
            everyone[key].owner = f"node {quote(labels[key])}"
        edges, count = _edges(graph, kept, labels)
        all_edges = [edge for group in edges.values() for edge, _ in group]
        _apply_mapping(hints, nodes, all_edges)
        mapped = "name" in hints.mapping
        names, notes = unique_names(
            [_text(everyone[key].get("name") if mapped else None, labels[key]) for key in kept]
        )
        sites = SiteMap(
            names,
            _positions(nodes, edges, graph.graph, hints, notes),
            {ends: _merged(group, default_mbps) for ends, group in edges.items()},
        )
        sites.notes += [f"The {len(names):,} nodes of {label} are the sites.", *cut_notes, *notes]
        sites.servers = [index for index, node in enumerate(nodes) if _is_server(node)]
    sites.notes += _link_notes(sites, count)
    for what, unused in (
        ("Node attributes", unused_names(nodes)),
        ("Edge attributes", unused_names(all_edges)),
        ("Parts of the file", graph.graph.get("unused")),
    ):
        if isinstance(unused, list) and unused:
            how = (
                " A speed or a delay among them can be used, as in --map latency_s=NAME:ms."
                * what.startswith("Edge")
            )
            sites.notes.append(f"{what} that are not used: {some([*map(str, unused)], most=40)}.{how}")
    return sites


def _text(value: Any, otherwise: str) -> str:
    """JSON can hold half of a surrogate pair, which no file can be written with."""
    text = otherwise if value is None else str(value).strip()
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode())


def _defaults(graph: Any, scope: str) -> dict[str, Any]:
    """GraphML and GEXF give values for all nodes or edges that have none of their own."""
    return defaults if isinstance(defaults := graph.graph.get(f"{scope}_default"), dict) else {}


def _largest_part(graph: Any, labels: dict[Any, str]) -> tuple[list[Any], list[str]]:
    """A graph without any edge is a list of sites."""
    main = max(nx.connected_components(graph.to_undirected(as_view=True)), key=len)
    if len(main) in (1, len(graph)):
        return list(graph), []
    cut_off = [_text(None, labels[key]) for key in graph if key not in main]
    note = (
        f"The network is disconnected, and only its largest part is kept. Left out: {some(cut_off, most=20)}."
    )
    return [key for key in graph if key in main], [Doubt(note) if len(main) < 0.9 * len(graph) else note]


def _edges(graph: Any, kept: list[Any], labels: dict[Any, str]) -> tuple[Edges, int]:
    """And how many the part that is kept has."""
    index_of, edges, count = {key: index for index, key in enumerate(kept)}, defaultdict(list), 0
    for source, target, data in graph.edges(data=True):
        count += source in index_of
        if source in index_of and (one := index_of[source]) != (other := index_of[target]):
            edge = Attributes(
                _defaults(graph, "edge") | data, f"edge {quote(labels[source])} to {quote(labels[target])}"
            )
            edges[min(one, other), max(one, other)].append((edge, graph.is_directed() and one > other))
    return dict(sorted(edges.items())), count


def _apply_mapping(hints: Hints, nodes: list[Attributes], edges: list[Attributes]) -> None:
    for target, text in hints.take("mapping").items():
        if target not in (*OF_EDGES, *_OF_NODES):
            raise InputError(
                f"--map: {quote(target)} is none of our attributes; "
                f"{suggest(target, (*OF_EDGES, *_OF_NODES))}"
            )
        apply_to_all(Formula(target, text), edges if target in OF_EDGES else nodes)


def _positions(
    nodes: list[Attributes], edges: Edges, about: dict[Any, Any], hints: Hints, notes: list[str]
) -> Positions:
    """NaN for the nodes that have none."""
    has_xy = [name for node in nodes if (name := node.first_of(POSITION_COLUMNS["x"]))]
    is_planar = has_xy and ("x_m" in hints.mapping or hints.coordinates not in (None, "degrees"))
    xy = _coordinates(nodes, *("longitude", "latitude")[:: -1 if hints.coordinates == "lat-lon" else 1])
    stated: str | None = "degrees"
    if is_planar or not np.isfinite(xy).any():
        xy, stated = _coordinates(nodes, "x", "y"), unit_in(has_xy[0]) if has_xy else None
        own = DRAWING if any(node.is_drawn for node in nodes) else about.get("coordinates")
        stated = stated or epsg_code(about.get("crs")) or (own if own in ("degrees", DRAWING) else None)
    is_known = np.isfinite(xy[:, 0])
    places, has_few = len(np.unique(xy[is_known], axis=0)), is_known.mean() < 0.25
    if places < min(2, len(nodes)) or (hints.coordinates == DRAWING and has_few):
        hints.take("coordinates")
        return Positions(np.full_like(xy, np.nan), is_drawing=True)
    if not stated and not hints.coordinates and (name := _shows_degrees(xy, edges)):
        stated = "degrees"
        notes.append(
            f"x and y are taken as longitude and latitude, since the edges' {quote(name)} is then "
            "their length in km."
        )
    if stated and stated != DRAWING and not hints.coordinates and has_few:
        readings = {
            stated: "the others only route, among those",
            DRAWING: "all are laid out over the base's area",
        }
        raise ask(
            f"only {is_known.sum():,} of its {len(nodes):,} nodes have a place", "coordinates", readings
        )
    positions = positions_in(xy, stated, hints)
    for node in np.flatnonzero(positions.in_degrees & (np.abs(positions.values) > (90, 360)).any(axis=1))[:1]:
        place = "{:g} and {:g}".format(*positions.values[node])
        raise InputError(
            f"{nodes[node].owner}: {place} are no latitude and longitude; say what they are with "
            "--coordinates, such as km"
        )
    return positions


def _coordinates(nodes: list[Attributes], *axes: str) -> Floats:
    names = [[node.first_of(POSITION_COLUMNS[axis]) or "" for axis in axes] for node in nodes]
    return np.array(
        [
            [*map(node.number, own)] if all(own) else [math.nan] * 2
            for node, own in zip(nodes, names, strict=True)
        ]
    )


def _shows_degrees(xy: Floats, edges: Edges) -> str | None:
    """The attribute that gives the edges' lengths on the globe, if there is one."""
    degrees, is_known = xy[:, ::-1], np.isfinite(xy[:, 0])
    if not edges or (np.abs(degrees[is_known]) > (90, 360)).any():
        return None
    anchor = centre_of(degrees[is_known])
    lengths_km = link_lengths_m(project(degrees, anchor), np.array(list(edges)), anchor) / 1000
    for name in _LENGTHS:
        stated = np.array(
            [readings(str(group[0][0].peek(name))).get(".", np.nan) for group in edges.values()]
        )
        if np.isclose(stated, lengths_km, rtol=0.05).mean() > 0.9:
            return name
    return None


def _is_server(node: Attributes) -> bool:
    text = "" if (value := node.get("server")) is None else str(value).lower()
    if text not in FLAGS:
        raise InputError(f"{node.owner}: server: {quote(text)} is neither yes nor no")
    return FLAGS[text]


def _merged(group: list[tuple[Attributes, bool]], default_mbps: float) -> dict[str, float]:
    """Parallel edges add up. Of two directions, the wider one counts."""
    speeds = [(link_figures.speed_mbps(edge), is_backwards) for edge, is_backwards in group]
    latencies = [value for edge, _ in group if (value := link_figures.latency_s(edge)) is not None]
    each_way = [[speed for speed, is_backwards in speeds if is_backwards == way] for way in (False, True)]
    link = {"latency_s": min(latencies)} if latencies else {}
    if any(speed for speed, _ in speeds) or max(map(len, each_way)) > 1:
        link["bandwidth_mbps"] = max(sum(speed or default_mbps for speed in way) for way in each_way)
    return link


def _link_notes(sites: SiteMap, edges: int) -> list[str]:
    notes, links = [], sites.links
    if spare := edges - len(links):
        notes.append(
            f"{edges:,} edges became {len(links):,} two-way links ({spare:,} fewer): "
            "parallel edges add their bandwidths, and loops are dropped."
        )
    if speeds := [link["bandwidth_mbps"] for link in links.values() if "bandwidth_mbps" in link]:
        notes.append(
            f"Links with a speed of their own: {len(speeds):,}, from {min(speeds):,g} to {max(speeds):,g} "
            "Mbit/s."
        )
    if unrated := len(links) - len(speeds):
        notes.append(
            f"Links with no speed that is understood, which get network.bandwidth_mbps: {unrated:,}."
        )
    return notes
