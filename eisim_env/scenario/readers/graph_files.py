"""The formats in which networks come, each as a networkx graph with the file's own attributes.

The graph's `coordinates` says what its x and y are, where the format does.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import networkx as nx

from eisim_env.errors import InputError
from eisim_env.files.documents import parse_document
from eisim_env.files.hints import Hints
from eisim_env.files.text import open_text, read_text
from eisim_env.files.xml_text import read_xml
from eisim_env.scenario.readers.attributes import Attributes
from eisim_env.scenario.readers.positions import DRAWING
from eisim_env.validation import quote

_GML_TEXT_OR_BARE_EXPONENT = re.compile(r'"[^"]*"|(?<![\w.])(\d+)([eE][-+]?\d+)')
_GEXF_DRAWING = ("position", "color", "size", "shape", "thickness")
Entry = tuple[Any, Attributes]
"""A node's id or an edge's ends, and its attributes."""


def read_network(file: Path, hints: Hints) -> Any:
    """None if the file holds none, and so may be a table of sites."""
    suffix = file.suffix.lower()
    if suffix in (".graphml", ".gexf", ".xml"):
        root = read_xml(file)
        if root.tag == "graphml":
            return _graphml(file, root)
        if root.tag in ("gexf", "network"):
            return _gexf(root) if root.tag == "gexf" else _sndlib_xml(root)
        advice = "; give the movement of vehicles as --devices" * (root.tag == "fcd-export")
        raise InputError(f"its <{root.tag}> is not that of GraphML, GEXF or SNDlib{advice}")
    if suffix == ".gml":
        return _gml(read_text(file, hints.take("encoding")))
    if suffix == ".json":
        return _json(parse_document(read_text(file, hints.take("encoding")), "JSON"))
    with open_text(file, errors="replace") as text:
        is_sndlib = "?SNDlib native" in text.read(100)
    return _sndlib_text(read_text(file, hints.take("encoding"))) if is_sndlib else None


def _graphml(file: Path, root: Element) -> Any:
    if any("yfiles.foldertype" not in node.attrib for node in root.findall(".//node[graph]")):
        raise InputError("has a <graph> inside a <node>, which is not read; flatten it first")
    graph = _through_networkx(nx.read_graphml, file, "GraphML")
    for key in root.findall("key[default]"):  # networkx drops the defaults that are for all elements
        for scope in ("node_default", "edge_default") if key.get("for", "all") == "all" else ():
            graph.graph[scope][key.get("attr.name")] = key.findtext("default")
    return graph


def _gml(text: str) -> Any:
    """networkx refuses parallel edges that are not announced, and reads 1e-3 as 1."""
    text = _GML_TEXT_OR_BARE_EXPONENT.sub(lambda hit: f"{hit[1]}.0{hit[2]}" if hit[1] else hit[0], text)
    text = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    return _through_networkx(lambda lines: nx.parse_gml(lines, label="id"), text, "GML")


def _gexf(root: Element) -> Any:
    """Its versions differ little, and networkx knows them only by their exact addresses."""
    for element in root.iter():
        own = {key: text for key, text in element.items() if not re.match(r"xmlns|\w+:", key)}
        address = "http://www.gexf.net/1.2draft" + "/viz" * (element.tag in _GEXF_DRAWING)
        element.tag, element.attrib = f"{{{address}}}{element.tag}", {"z": "0"} | own
    return _through_networkx(nx.read_gexf, io.BytesIO(tostring(root)), "GEXF")


def _sndlib_xml(root: Element) -> Any:
    if (listed := root.find(".//nodes")) is None:
        raise InputError("is an XML file of <network>, but without the <nodes> that SNDlib's has")
    nodes = [
        (node.get("id", "").strip(), {axis: node.findtext(f".//{axis}") for axis in "xy"}) for node in listed
    ]
    links = []
    for link in root.findall(".//links/link"):
        parts = {child.tag: (child.text or "").strip() or "given" for child in link}
        parts.pop("preInstalledModule", None)
        installed = {"bandwidth_mbps": link.findtext("preInstalledModule/capacity")}
        links.append(([parts.pop("source", None), parts.pop("target", None)], installed | parts))
    system = {"geographical": "degrees", "pixel": DRAWING}.get(listed.get("coordinatesType", "").strip())
    return _graph(nodes, links, coordinates=system, unused=["demands"] * (root.find(".//demand") is not None))


def _sndlib_text(text: str) -> Any:
    text = "\n".join(line.partition("#")[0].strip() for line in text.split("\n"))

    def section(name: str) -> list[list[str]]:
        found = re.search(rf"(?ms)^{name}\s*\($(.*?)^\)", text)
        return [*filter(None, map(str.split, re.sub("[()]", " ", found[1] if found else "").split("\n")))]

    nodes = [(name, dict(zip("xy", place, strict=False))) for name, *place in section("NODES")]
    figures = ("bandwidth_mbps", "costs and modules")
    links = [(words[1:3], dict(zip(figures, words[3:], strict=False))) for words in section("LINKS")]
    return _graph(nodes, links, unused=["demands"] * ("\nDEMANDS" in text))


def _json(data: Any) -> Any:
    if not isinstance(data, dict):
        return None
    if "NetworkSwitch" in data:
        return _edgesimpy(data)
    if "entity" in data:
        return _listed(data, "entity", "link", ("s", "d"))
    if "nodes" in data and "adjacency" not in data:
        return _listed(data, "nodes", "links" if "links" in data else "edges", ("source", "target"))
    return None


def _through_networkx(parse: Callable[[Any], Any], content: Any, kind: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse(content)
    except Exception as error:  # networkx lets errors of many kinds escape from a damaged file.
        raise InputError(f"not valid {kind}: {str(error)[:200]}") from None


def _graph(nodes: Iterable[Entry], edges: Iterable[Entry], *, is_directed: bool = False, **about: Any) -> Any:
    graph: Any = (nx.MultiDiGraph if is_directed else nx.MultiGraph)(**about)
    for name, attributes in nodes:
        if _id(name) in graph:
            raise InputError(f"the node {quote(name)} is given twice")
        graph.add_nodes_from([(_id(name), dict(attributes))])
    for ends, attributes in edges:
        source, target, *_ = *map(_id, ends), None, None
        for end in (end for end in (source, target) if end not in graph):
            raise InputError(f"the link {quote(source)} to {quote(target)}: there is no node {quote(end)}")
        graph.edges[source, target, graph.add_edge(source, target)].update(attributes)
    return graph


def _id(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _records(holder: Attributes, key: str) -> list[dict[str, Any]]:
    records = holder.get(key, [])
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{key}: should be a list of mappings (got {quote(records)})")
    return records


def _part(holder: Attributes, key: str) -> dict[str, Any]:
    return part if isinstance(part := holder.get(key), dict) else {}


def _listed(data: Attributes, nodes_key: str, links_key: str, ends: tuple[str, str]) -> Any:
    """Node-link JSON, and YAFS's. Nodes without an id go by name if links do, and else by place."""
    nodes, links = _records(data, nodes_key), _records(data, links_key)
    by_name = any(isinstance(link.get(ends[0]), str) for link in links)
    about = _part(data, "graph")
    used = (nodes_key, links_key, "graph", "directed", "multigraph", "crs", "name")
    graph = _graph(
        ((node.get("id", node.get("name") if by_name else place), node) for place, node in enumerate(nodes)),
        ((map(link.get, ends), {key: link[key] for key in link if key not in ends}) for link in links),
        is_directed=data.get("directed") is True,
        crs=about.get("crs"),
        unused=[key for key in (*data, *about) if key not in used],
    )
    if data.get("multigraph") is False:  # a link that is listed twice is then one
        return (nx.DiGraph if graph.is_directed() else nx.Graph)(graph)
    return graph


def _edgesimpy(data: Attributes) -> Any:
    """Its switches are the sites, on a grid without a unit. A server stands at its base station's."""

    def related(entry: Attributes, kind: str) -> Any:
        return _part(_part(entry, "relationships"), kind).get("id")

    switch_of, places, nodes, links = {}, {}, [], []
    for station in _records(data, "BaseStation"):
        own, switch = _part(station, "attributes"), related(station, "network_switch")
        switch_of[_id(own.get("id"))], places[_id(switch)] = switch, own.get("coordinates")
    with_server = set()
    for server in _records(data, "EdgeServer"):
        switch, station = related(server, "network_switch"), related(server, "base_station")
        with_server.add(_id(switch_of.get(_id(station)) if switch is None else switch))
    for own in (_part(switch, "attributes") for switch in _records(data, "NetworkSwitch")):
        name = _id(own.get("id"))
        place = own.get("coordinates") or places.get(name)
        nodes.append((name, {**own, "coordinates": place, "server": name in with_server}))
    for link in _records(data, "NetworkLink"):
        ends = [end.get("id") for end in _records(_part(link, "relationships"), "nodes")]
        links.append((ends, _part(link, "attributes")))
    unused = [key for key in data if key not in ("NetworkSwitch", "NetworkLink", "BaseStation", "EdgeServer")]
    unused.append("the attributes of BaseStation and EdgeServer")
    return _graph(nodes, links, coordinates=DRAWING, unused=unused)
