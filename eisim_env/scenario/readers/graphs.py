"""Networks from GraphML, GML or a networkx graph."""

import math
import numbers
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import tostring

import networkx as nx
import numpy as np

from eisim_env.errors import InputError, within
from eisim_env.files.columns import plain_name
from eisim_env.files.numbers import parse_number
from eisim_env.files.text import decode_file
from eisim_env.files.xml_text import MAX_XML_MB, read_xml
from eisim_env.scenario.keys.limits import MAX_DISTANCE_M, MAX_LINKS, MAX_SITES
from eisim_env.scenario.readers.maps import FLAGS, SiteMap, some, unique_names
from eisim_env.scenario.readers.places import POSITION_COLUMNS, Positions
from eisim_env.validation import quote

# The Internet Topology Zoo gives LinkSpeedRaw in bit/s.
_MBPS_PER_UNIT = {"bandwidth_mbps": 1, "bandwidth_gbps": 1e3, "bandwidth_bps": 1e-6, "LinkSpeedRaw": 1e-6}
_SECONDS_PER_UNIT = {"latency_s": 1, "latency_ms": 1e-3, "delay_s": 1, "delay_ms": 1e-3}
_WITHOUT_UNIT = ("bandwidth", "bw", "capacity", "speed", "latency", "delay", "weight")
_GML_TEXT_OR_BARE_EXPONENT = re.compile(r'"[^"]*"|(?<![\w.])(\d+)([eE][-+]?\d+)')

Attributes = dict[str, Any]


def read_graph(source: Any, default_mbps: float) -> SiteMap:
    """From a file or a networkx graph. `default_mbps` stands in for speeds missing from parallel edges."""
    label = "the graph" if isinstance(source, nx.Graph) else str(source)
    graph = source if isinstance(source, nx.Graph) else _parse(Path(source))
    if not 0 < len(graph) <= MAX_SITES or graph.number_of_edges() > MAX_LINKS:
        raise InputError(
            f"{label}: has {len(graph):,} nodes and {graph.number_of_edges():,} edges; "
            f"it must have 1 to {MAX_SITES:,} nodes and at most {MAX_LINKS:,} edges"
        )
    nodes = [_attributes(data) for _, data in graph.nodes(data=True)]
    labels = [
        str(node.get("label", node.get("name", key))).strip() for key, node in zip(graph, nodes, strict=True)
    ]
    names, name_notes = unique_names(labels)
    with within(label):
        positions = _positions(nodes, names, in_degrees="4326" in str(graph.graph.get("crs")))
        links, link_notes = _links(graph, names, default_mbps)
        servers = [index for index, node in enumerate(nodes) if _is_server(node, names[index])]
    notes = [f"The {len(names):,} nodes of {label} are the sites.", *name_notes, *link_notes]
    return SiteMap(names, positions, links, servers, notes)


def _parse(path: Path) -> Any:
    is_gml = path.suffix.lower() == ".gml"
    text = _gml_text(path) if is_gml else tostring(read_xml(path), "unicode")
    try:
        with warnings.catch_warnings(action="ignore"):
            return nx.parse_gml(text, label="id") if is_gml else nx.parse_graphml(text)
    except Exception as error:  # networkx lets errors of many kinds escape from a damaged file.
        raise InputError(f"{path}: not valid {'GML' if is_gml else 'GraphML'}: {str(error)[:200]}") from None


def _gml_text(path: Path) -> str:
    """networkx refuses parallel edges that are not announced, and reads 1e-3 as 1."""
    decoded = decode_file(path, MAX_XML_MB)
    decoded.refuse_garbled(decoded.text, path)
    text = _GML_TEXT_OR_BARE_EXPONENT.sub(
        lambda hit: f"{hit[1]}.0{hit[2]}" if hit[1] else hit[0], decoded.text
    )
    return re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1)


def _attributes(data: Mapping[Any, Any]) -> Attributes:
    plain = {
        plain_name(str(key)): value for key, value in data.items() if value is not None and str(value).strip()
    }
    graphics, pos = plain.get("graphics"), plain.get("pos")
    pair = pos.strip("()[] ").split(",") if isinstance(pos, str) else pos
    if isinstance(pair, list | tuple | np.ndarray) and len(pair) >= 2:
        return {"x": pair[0], "y": pair[1], **plain}
    return {**graphics, **plain} if isinstance(graphics, dict) else plain


def _number(attributes: Attributes, keys: Sequence[str], owner: str) -> tuple[str, float] | None:
    """The first of `keys` that has a value, with that value."""
    for key in keys:
        value = attributes.get(plain_name(key))
        if value is None or str(value).lower() == "nan":
            continue
        try:
            text = str(value)
            return key, parse_number(
                text, "." if isinstance(value, numbers.Real) or "," not in text else None
            )
        except ValueError as error:
            raise InputError(f"{owner}: {key}: {quote(value)} {error}") from None
    return None


def _positions(nodes: list[Attributes], names: list[str], *, in_degrees: bool) -> Positions:
    def column(axis: str, limit: float) -> list[float]:
        values = []
        for node, name in zip(nodes, names, strict=True):
            key, value = _number(node, POSITION_COLUMNS[axis], f"node {quote(name)}") or ("", math.nan)
            if abs(value) > limit:
                raise InputError(
                    f"node {quote(name)}: {key}: {value:g} is not between {-limit:g} and {limit:g}"
                )
            values.append(value)
        return values

    degrees = np.column_stack([column("latitude", 90), column("longitude", 360)])
    if np.isfinite(degrees).all(axis=1).any():
        return Positions(degrees, in_degrees=True)
    if in_degrees:
        return Positions(np.column_stack([column("y", 90), column("x", 360)]), in_degrees=True)
    return Positions(np.column_stack([column(axis, MAX_DISTANCE_M / 4) for axis in "xy"]), in_degrees=False)


def _is_server(node: Attributes, name: str) -> bool:
    text = str(node.get("server", "")).lower()
    if text not in FLAGS:
        raise InputError(f"node {quote(name)}: server: {quote(text)} is neither yes nor no")
    return FLAGS[text]


def _links(graph: Any, names: list[str], default_mbps: float) -> tuple[dict[tuple[int, int], Any], list[str]]:
    index_of = {key: index for index, key in enumerate(graph)}
    edges: dict[tuple[int, int], list[Attributes]] = defaultdict(list)
    for source, target, data in graph.edges(data=True):
        one, other = index_of[source], index_of[target]
        if one != other:
            edge = _attributes(data) | {"backwards": graph.is_directed() and one > other}
            edges[min(one, other), max(one, other)].append(edge)
    if len(names) > 1:
        _check_connected(graph, names)
    links = {
        (one, other): _merged(group, default_mbps, f"edge {quote(names[one])} to {quote(names[other])}")
        for (one, other), group in sorted(edges.items())
    }
    notes = []
    if spare := graph.number_of_edges() - len(links):
        notes.append(
            f"{graph.number_of_edges():,} edges became {len(links):,} two-way links ({spare:,} fewer): "
            "parallel edges add their bandwidths, and loops are dropped."
        )
    if unrated := sum("bandwidth_mbps" not in link for link in links.values()):
        notes.append(f"{unrated:,} links state no speed and get network.bandwidth_mbps.")
    if vague := [
        key for key in _WITHOUT_UNIT if any(key in edge for group in edges.values() for edge in group)
    ]:
        notes.append(
            f"Edge attributes without a unit are not used: {some(vague)}. See bandwidth_mbps, latency_s."
        )
    return links, notes


def _check_connected(graph: Any, names: list[str]) -> None:
    main = max(nx.connected_components(graph.to_undirected(as_view=True)), key=len)
    cut_off = [name for key, name in zip(graph, names, strict=True) if key not in main]
    if cut_off:
        raise InputError(f"the network is disconnected: no route leads from the rest to {some(cut_off)}")


def _merged(edges: list[Attributes], default_mbps: float, owner: str) -> dict[str, float]:
    """Parallel edges add up. Of two directions, the wider one counts."""
    speeds = [_figure(edge, _MBPS_PER_UNIT, owner) for edge in edges]
    latencies = [value for edge in edges if (value := _figure(edge, _SECONDS_PER_UNIT, owner)) is not None]
    each_way = [
        [speed for speed, edge in zip(speeds, edges, strict=True) if edge["backwards"] == backwards]
        for backwards in (False, True)
    ]
    link = {"latency_s": min(latencies)} if latencies else {}
    if any(speeds) or max(map(len, each_way)) > 1:
        link["bandwidth_mbps"] = max(sum(speed or default_mbps for speed in way) for way in each_way)
    return link


def _figure(edge: Attributes, units: Mapping[str, float], owner: str) -> float | None:
    found = _number(edge, list(units), owner)
    if found and found[1] < 0:
        raise InputError(f"{owner}: {found[0]}: {found[1]:g} is negative")
    return found[1] * units[found[0]] if found else None
