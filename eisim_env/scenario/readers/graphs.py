"""A user's network as sites and links."""

import math
import re
from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np

from eisim_env.errors import InputError, within
from eisim_env.files.columns import plain_name
from eisim_env.files.formulas import Formula
from eisim_env.files.hints import Hints
from eisim_env.files.numbers import readings
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.limits import MAX_DISTANCE_M, MAX_LINKS, MAX_SITES
from eisim_env.scenario.networks.graph import link_lengths_m
from eisim_env.scenario.readers import link_figures
from eisim_env.scenario.readers.attributes import Attributes, apply_to_all, unused_names
from eisim_env.scenario.readers.geography import centre_of, project
from eisim_env.scenario.readers.graph_files import DRAWING
from eisim_env.scenario.readers.maps import FLAGS, SiteMap, unique_names
from eisim_env.scenario.readers.positions import (
    IN_METRES,
    POSITION_COLUMNS,
    Positions,
    could_be_degrees,
    positions_in,
)
from eisim_env.scenario.readers.remarks import Doubt, some
from eisim_env.validation import quote, suggest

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
        everyone = {key: Attributes(data, "") for key, data in graph.nodes(data=True)}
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
            Positions(np.zeros((0, 2)), False),
            {ends: _merged(group, default_mbps) for ends, group in edges.items()},
        )
        sites.notes += [f"The {len(names):,} nodes of {label} are the sites.", *cut_notes, *notes]
        _place(sites, nodes, edges, graph.graph, hints)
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
    return (otherwise if value is None else str(value).strip()).encode(errors="replace").decode()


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
            edge = Attributes(data, f"edge {quote(labels[source])} to {quote(labels[target])}")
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


def _place(
    sites: SiteMap, nodes: list[Attributes], edges: Edges, about: dict[Any, Any], hints: Hints
) -> None:
    degrees = np.column_stack([_column(nodes, "latitude", 90), _column(nodes, "longitude", 360)])
    if np.isfinite(degrees).all(axis=1).any():
        sites.positions = Positions(degrees, in_degrees=True)
        return
    xy = np.column_stack([_column(nodes, axis, MAX_DISTANCE_M / 4) for axis in "xy"])
    known = xy[np.isfinite(xy).all(axis=1)]
    code = re.search(r"(?i:epsg)\D{0,3}(\d{4,6})\b|\b(4326)\b", str(about.get("crs")))
    system = f"EPSG:{code[1] or code[2]}" if code else about.get("system")
    system = system if code or system in ("degrees", DRAWING) else None
    if any(plain_name(node.first_of(POSITION_COLUMNS["x"]) or "") in IN_METRES for node in nodes):
        system = "metres"
    is_unit_square = (
        system is None and len(known) > 1 and np.abs(known).max() <= 1 and np.ptp(known, axis=0).any()
    )
    if not len(known) or ((system == DRAWING or is_unit_square) and not hints.coordinates):
        sites.positions, sites.is_drawing = Positions(xy, in_degrees=False), True
        return
    if (
        system is None
        and not hints.coordinates
        and could_be_degrees(xy)
        and (name := _shows_degrees(xy, edges))
    ):
        system = "degrees"
        sites.notes.append(
            f"x and y are taken as longitude and latitude, since the edges' {quote(name)} is then their "
            "length in km."
        )
    sites.positions = positions_in(None if system == DRAWING else system, xy, hints)


def _column(nodes: list[Attributes], axis: str, limit: float) -> list[float]:
    values = []
    for node in nodes:
        name = node.first_of(POSITION_COLUMNS[axis])
        values.append(node.number(name) if name else math.nan)
        if abs(values[-1]) > limit:
            raise InputError(f"{node.owner}: {name}: {values[-1]:g} is not between {-limit:g} and {limit:g}")
    return values


def _shows_degrees(xy: Floats, edges: Edges) -> str | None:
    """The attribute that gives the edges' lengths on the globe, if there is one."""
    degrees, is_known = xy[:, ::-1], np.isfinite(xy).all(axis=1)
    if not edges or np.abs(degrees[is_known, 0]).max() > 90:
        return None
    anchor = centre_of(degrees[is_known])
    lengths_km = link_lengths_m(project(degrees, anchor), np.array(list(edges)), anchor) / 1000
    for name in _LENGTHS:
        stated = np.array(
            [readings(str(group[0][0].peek(name))).get(".", np.nan) for group in edges.values()]
        )
        if ((stated > 0.9 * lengths_km) & (stated < 1.6 * lengths_km)).mean() > 0.7:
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
