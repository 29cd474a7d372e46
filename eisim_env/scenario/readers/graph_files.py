"""The formats in which networks come, each as a networkx graph with the file's own attributes.

The graph's `system` says what its x and y are, where the format does: degrees, or a drawing.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import networkx as nx

from eisim_env.errors import InputError, within
from eisim_env.files.text import decode_file, read_text
from eisim_env.files.xml_text import MAX_XML_MB, read_xml
from eisim_env.validation import quote

DRAWING = "drawing"
_GML_TEXT_OR_BARE_EXPONENT = re.compile(r'"[^"]*"|(?<![\w.])(\d+)([eE][-+]?\d+)')
_SNDLIB_SECTION = r"^{}\s*\($(.*?)^\)"
Attributes = Mapping[Any, Any]


def read_graphml(file: Path) -> Any:
    return _through_networkx(nx.parse_graphml, tostring(read_xml(file), "unicode"), file, "GraphML")


def read_gml(file: Path) -> Any:
    """networkx refuses parallel edges that are not announced, and reads 1e-3 as 1."""
    decoded = decode_file(file, MAX_XML_MB)
    decoded.refuse_garbled(decoded.text, file)
    text = _GML_TEXT_OR_BARE_EXPONENT.sub(
        lambda hit: f"{hit[1]}.0{hit[2]}" if hit[1] else hit[0], decoded.text
    )
    text = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    return _through_networkx(lambda lines: nx.parse_gml(lines, label="id"), text, file, "GML")


def read_gexf(file: Path) -> Any:
    """Its versions differ little, and networkx knows them only by their exact addresses."""
    root = read_xml(file)
    for element in root.iter():
        namespace, _, name = element.tag.rpartition("}")
        element.tag = f"{{http://www.gexf.net/1.2draft{'/viz' * ('viz' in namespace)}}}{name}"
        if name == "position":
            element.attrib.setdefault("z", "0")
    return _through_networkx(nx.read_gexf, io.BytesIO(tostring(root)), file, "GEXF")


def read_sndlib_xml(file: Path) -> Any:
    root = read_xml(file)
    if (listed := root.find(".//{*}nodes")) is None:
        raise InputError(f"{file}: is an XML file of <network>, but without the <nodes> that SNDlib's has")
    nodes = [(node.get("id", "").strip(), _leaves(node)) for node in listed.findall("{*}node")]
    links = []
    for link in root.findall(".//{*}links/{*}link"):
        installed = {"bandwidth_mbps": link.findtext("{*}preInstalledModule/{*}capacity")}
        others = {child.tag.rpartition("}")[2]: (child.text or "").strip() or "given" for child in link}
        others.pop("preInstalledModule", None)
        links.append((others.pop("source", None), others.pop("target", None), {**installed, **others}))
    with within(file):
        graph = _graph(nodes, links)
    graph.graph["system"] = {"geographical": "degrees", "pixel": DRAWING}.get(
        listed.get("coordinatesType", "").strip()
    )
    graph.graph["unused"] = ["demands"] * (root.find(".//{*}demand") is not None)
    return graph


def read_sndlib_text(file: Path) -> Any:
    text = "\n".join(line.partition("#")[0].strip() for line in read_text(file, MAX_XML_MB).split("\n"))
    nodes, links = (
        [line.replace("(", " ").replace(")", " ").split() for line in found[1].split("\n") if line.strip()]
        if found
        else []
        for found in (
            re.search(_SNDLIB_SECTION.format(name), text, re.DOTALL | re.MULTILINE)
            for name in ("NODES", "LINKS")
        )
    )
    with within(file):
        graph = _graph(
            [(name, dict(zip("xy", place, strict=False))) for name, *place in filter(None, nodes)],
            [
                (
                    *[*words, None, None, None][1:3],
                    dict(zip(("bandwidth_mbps", "costs and modules"), words[3:], strict=False)),
                )
                for words in links
            ],
        )
    graph.graph["unused"] = ["demands"] * ("\nDEMANDS" in text)
    return graph


def network_in_json(data: Any) -> Any:
    """None if it holds none."""
    if not isinstance(data, dict):
        return None
    if "NetworkSwitch" in data:
        return _edgesimpy(data)
    if "entity" in data:
        return _listed(data, "entity", "link", ("s", "d"))
    if "nodes" in data and "adjacency" not in data:
        return _listed(data, "nodes", "links" if "links" in data else "edges", ("source", "target"))
    return None


def _through_networkx(parse: Callable[[Any], Any], content: Any, file: Path, kind: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse(content)
    except Exception as error:  # networkx lets errors of many kinds escape from a damaged file.
        raise InputError(f"{file}: not valid {kind}: {str(error)[:200]}") from None


def _leaves(element: Element) -> dict[str, str]:
    return {
        leaf.tag.rpartition("}")[2]: (leaf.text or "").strip() for leaf in element.iter() if not len(leaf)
    }


def _graph(
    nodes: Iterable[tuple[Any, Attributes]],
    edges: Iterable[tuple[Any, ...]],
    *,
    is_directed: bool = False,
) -> Any:
    """An edge is its two ends and its attributes."""
    graph: Any = nx.MultiDiGraph() if is_directed else nx.MultiGraph()
    for name, attributes in nodes:
        if str(name) in graph:
            raise InputError(f"the node {quote(name)} is given twice")
        graph.add_nodes_from([(str(name), dict(attributes))])
    for *ends, attributes in edges:
        for end in ends:
            if str(end) not in graph:
                raise InputError(
                    f"the link from {quote(ends[0])} to {quote(ends[1])}: there is no node {quote(end)}"
                )
        graph.edges[*map(str, ends), graph.add_edge(*map(str, ends))].update(attributes)
    return graph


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
    graph = _graph(
        ((node.get("id", node.get("name") if by_name else place), node) for place, node in enumerate(nodes)),
        (
            (*map(link.get, ends), {key: value for key, value in link.items() if key not in ends})
            for link in links
        ),
        is_directed=data.get("directed") is True,
    )
    graph.graph["crs"] = _part(data, "graph").get("crs")
    graph.graph["unused"] = [
        key
        for key in (*data, *_part(data, "graph"))
        if key not in (nodes_key, links_key, "graph", "directed", "multigraph", "crs", "name")
    ]
    return graph


def _edgesimpy(data: Attributes) -> Any:
    """Its switches are the sites, on a grid without a unit. A server stands at its base station's."""

    def related(entry: Attributes, kind: str) -> str:
        return str(_part(_part(entry, "relationships"), kind).get("id"))

    stations = {str(_part(each, "attributes").get("id")): each for each in _records(data, "BaseStation")}
    switches = [_part(each, "attributes") for each in _records(data, "NetworkSwitch")]
    places = {
        related(each, "network_switch"): _part(each, "attributes").get("coordinates")
        for each in stations.values()
    }
    with_server = {
        related(
            server
            if related(server, "network_switch") != "None"
            else stations.get(related(server, "base_station"), {}),
            "network_switch",
        )
        for server in _records(data, "EdgeServer")
    }
    nodes = [
        (
            name := str(each.get("id")),
            {
                **each,
                "coordinates": each.get("coordinates") or places.get(name),
                "server": name in with_server,
            },
        )
        for each in switches
    ]
    links = [
        (
            *[*(end.get("id") for end in _records(_part(link, "relationships"), "nodes")), None, None][:2],
            _part(link, "attributes"),
        )
        for link in _records(data, "NetworkLink")
    ]
    graph = _graph(nodes, links)
    graph.graph["system"] = DRAWING
    graph.graph["unused"] = [
        *(key for key in data if key not in ("NetworkSwitch", "NetworkLink", "BaseStation", "EdgeServer")),
        "the attributes of BaseStation and EdgeServer",
    ]
    return graph


PARSERS = {
    "GraphML": read_graphml,
    "GML": read_gml,
    "GEXF": read_gexf,
    "SNDlib's XML": read_sndlib_xml,
    "SNDlib's text": read_sndlib_text,
}
