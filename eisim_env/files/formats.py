"""Telling what a file is from its first bytes and its name, also if it is none that we read."""

import re
from pathlib import Path

from eisim_env.errors import InputError

TABLES = "CSV, Parquet, Excel (.xlsx, .xls), GeoJSON and JSON lists of records"
NETWORKS = "GraphML, GML, GEXF, node-link JSON, SNDlib, EdgeSimPy's and YAFS's JSON"
READ = f"Tables are read from {TABLES}; networks from {NETWORKS}; movement from tables and SUMO's FCD output"

_BY_START = {
    rb"PAR1": "Parquet",
    rb"\x00\x00\x27\x0a": "an ESRI shapefile",
    rb"SQLite format 3": "an SQLite database or a GeoPackage",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d": "a MATLAB file",
    rb"CDF[\x01\x02]": "a NetCDF file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"ARROW1|FEA1": "an Arrow or Feather file",
    rb"Obj\x01": "an Avro file",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!": "a RAR archive",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|II\*\x00|MM\x00\*": "an image",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x0a\x0d\x0d\x0a": "a packet capture",
    rb"....\x0a\x09OSMHeader": "an OpenStreetMap PBF file",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": "an OpenDocument file",
}
_BY_TEXT = {
    r"\?SNDlib native": "SNDlib's text",
    r"(?:#[^\n]*\n\s*|\w+ +(?:\"[^\"]*\"|[\d.]+)\s+)*+graph\s*\[": "GML",
    r"(?:strict\s+)?(?:di)?graph\b[^\n{,;]*\s*\{": "a Graphviz DOT file",
    r"(?i:\*(?:vertices|network)\b)": "a Pajek network",
    r"Topology: *\(": "a BRITE topology",
    r"(?:#[^\n]*\n\s*)*+\$n(?:ode|s)_": "an ns-2 movement trace",
    r"\{[^\n]*\}\s*\n\{": "JSON Lines",
    r"\{\s*[\"}]|\[\s*[\[{\]]": "JSON",
}
_BY_ROOT = {
    "graphml": "GraphML",
    "gexf": "GEXF",
    "network": "SNDlib's XML",
    "fcd-export": "FCD",
    "kml": "a KML file",
    "gpx": "a GPX file",
    "osm": "an OpenStreetMap file",
    "net": "a SUMO road network",
    "routes": "a SUMO route file",
    "html": "a web page",
    "featurecollection": "a Geography Markup Language file",
}
_BY_SUFFIX = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xls"), "Excel"),
    **dict.fromkeys((".parquet", ".pq"), "Parquet"),
    **dict.fromkeys((".json", ".geojson"), "JSON"),
    **dict.fromkeys((".dbf", ".shx"), "a part of an ESRI shapefile"),
    **dict.fromkeys((".yaml", ".yml", ".toml"), "a file of settings"),
    ".gml": "GML",
    ".graphml": "GraphML",
    ".gexf": "GEXF",
    ".kmz": "a KMZ file",
    ".npz": "a NumPy archive",
    ".xlsb": "a binary Excel workbook",
    ".docx": "a Word document",
    ".orc": "an ORC file",
}
_ROOT = re.compile(
    r"(?:\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>)*+<(?:\w+:)?([\w-]+)[\s>/]",
    re.DOTALL | re.IGNORECASE,
)
HEAD_BYTES = 2**16


def format_of_content(file: Path, name: str) -> str:
    """`name` is the file's own, without any suffix of compression. Text that is nothing else is `CSV`."""
    with file.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    by_suffix = _BY_SUFFIX.get(Path(name).suffix.lower())
    if known := next((kind for start, kind in _BY_START.items() if re.match(start, head, re.DOTALL)), None):
        return known
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return by_suffix if by_suffix and by_suffix != "Parquet" else "Excel"
    text = head.replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if root := _ROOT.match(text):
        return _BY_ROOT.get(root[1].lower(), f"an XML file of <{root[1]}>")
    by_text = next((kind for start, kind in _BY_TEXT.items() if re.match(start, text)), None)
    return by_text or (by_suffix if by_suffix != "Excel" else None) or "CSV"


def unread(label: object, kind: str, wanted: str) -> InputError:
    return InputError(f"{label}: is {kind}, which is not read as {wanted}. {READ}")
