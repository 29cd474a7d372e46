"""The formats that hold a table as records: JSON, JSON Lines, GeoJSON, GPX and SUMO's floating car data."""

import array
import dataclasses
import itertools
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eisim_env.errors import InputError
from eisim_env.files.columns import TEXT, Table, tidied, wordy_columns
from eisim_env.files.documents import parse_document
from eisim_env.files.frames import count_lines, from_frame, refuse_more_rows
from eisim_env.files.headers import HEAD_ROWS, Spellings, known_names, locate, plain_name
from eisim_env.files.hints import Hints
from eisim_env.files.text import open_text, read_text
from eisim_env.files.xml_text import read_xml, stream_xml
from eisim_env.validation import quote

_STREAMED_WITH_ALL_KEYS = 10_000
_POSITIONS = {"x", "y", "xm", "ym", "lat", "lon", "lng", "long", "latitude", "longitude"}


def read_json(file: Path, spellings: Spellings, hints: Hints) -> Table:
    data = parse_document(read_text(file, hints.take("encoding")), "JSON")
    if isinstance(data, dict) and data.get("type") in ("FeatureCollection", "Feature"):
        return _from_geojson(data, spellings)
    if isinstance(data, dict) and len(lists := [part for part in data.values() if type(part) is list]) == 1:
        data = lists[0]  # as web services wrap them
    if not isinstance(data, list):
        raise InputError(f"is neither GeoJSON nor a list of records: it holds {quote(data)}")
    return from_records(data, spellings)


def read_json_lines(file: Path, spellings: Spellings, hints: Hints) -> Table:
    count_lines(file, 1)
    with open_text(file, hints.take("encoding"), errors="replace") as text:
        return from_records((_record(*each) for each in enumerate(text, 1) if each[1].strip()), spellings)


def read_gpx(file: Path, spellings: Spellings, hints: Hints) -> Table:
    """Each track is one device. Without tracks, the rows are the waypoints."""
    root, tracks = read_xml(file), dict[str, Any]()
    for number, track in enumerate(root.iter("trk"), start=1):
        name = track.findtext("name", "").strip()
        tracks[name if name and name not in tracks else f"track {number}"] = track
    fixes = [
        {"id": name, **point.attrib, "time": point.findtext("time")}
        for name, track in tracks.items()
        for point in track.iter("trkpt")
    ]
    waypoints = [{"id": point.findtext("name"), **point.attrib} for point in root.iter("wpt")]
    return dataclasses.replace(from_records(fixes or waypoints, spellings), has_fixes=bool(fixes))


def read_fcd(file: Path, spellings: Spellings, hints: Hints) -> Table:
    """As a stream, since such files are long."""
    rows, ids, attributes = array.array("d"), dict[str, int](), dict[str, str]()
    time_s, options = np.nan, ""

    def start(tag: str, values: dict[str, str], line: int) -> None:
        nonlocal time_s
        try:
            if tag in ("vehicle", "person", "container"):
                if (name := values["id"] if tag == "vehicle" else f"{tag} {values['id']}") not in ids:
                    ids[name] = len(ids)
                    attributes.update(values)
                rows.extend((ids[name], time_s, float(values["x"]), float(values["y"]), line))
            elif tag == "timestep":  # in seconds, or as [days:]hours:minutes:seconds
                parts = [*map(float, values["time"].split(":"))]
                time_s = np.dot(parts, (86_400, 3600, 60, 1)[-len(parts) :])
        except (KeyError, ValueError) as error:
            raise InputError(f"<{tag}> lacks a number or an id: {error}") from None
        refuse_more_rows(len(rows) // 5)

    def note_options(comment: str) -> None:
        nonlocal options
        options = comment if "<fcd-output" in comment else options

    stream_xml(file, start, comment=note_options)
    if not ids:
        raise InputError("has no <vehicle> and no <person>, so it is not SUMO's floating car data")
    devices, times_s, x, y, lines = np.frombuffer(rows).reshape(-1, 5).T
    cells = {"id": pd.array([*ids], TEXT)[devices.astype(int)], "time_s": times_s, "x": x, "y": y}
    table = from_frame(pd.DataFrame(cells, lines.astype(int), copy=False), spellings)
    table.header += [name for name in attributes if name not in cells]
    table.place_word, table.has_fixes = "line", True
    # SUMO lists its options in a comment. Its x and y are metres, unless one of those asks for degrees.
    if re.search(r"""(?i)<fcd-output\.geo\s+value=["'](1|yes|true|on|x|t)["']""", options):
        table.coordinates = "degrees"
    elif options or np.abs(x).max() > 360 or np.abs(y).max() > 90:
        table.coordinates = "metres"
    return table


def epsg_code(name: object) -> str | None:
    """Of a system of coordinates, as GeoJSON, OSMnx or GeoPandas name it."""
    code = re.search(r"(?i)EPSG\D{1,3}(?:[\d.]+[:/])?(\d{4,6})\b|\b4326\b|CRS84", str(name))
    return None if not code else "degrees" if code[1] in (None, "4326") else f"EPSG:{code[1]}"


def _record(line: int, text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        cause = getattr(error, "msg", error)
        raise InputError(f"line {line}: {quote(text.strip())} is not one record of JSON: {cause}") from None


def from_records(records: Iterable[Any], spellings: Spellings) -> Table:
    """Only the wanted keys are kept, since each record may bring keys of its own."""
    with_all_keys = None if isinstance(records, list) else _STREAMED_WITH_ALL_KEYS
    head = [*itertools.islice(records := iter(records), with_all_keys)]
    header = [*dict.fromkeys(key for record in head if isinstance(record, dict) for key in record)]
    positions = locate(header, spellings)
    cells: dict[str, list[Any]] = {column: [] for column in positions}
    row, absent = 0, known_names(spellings) - {*map(plain_name, header)}
    for row, record in enumerate(itertools.chain(head, records), start=1):
        if not isinstance(record, dict):
            raise InputError(f"row {row}: should be a record with keys (got {quote(record)})")
        if row > len(head) and (late := absent.intersection(map(plain_name, record))):
            raise InputError(f"row {row}: is the first with {quote(min(late))}; give that key in row 1 too")
        refuse_more_rows(row, 10 * len(cells))  # a cell takes ten times the memory here
        for column, values in cells.items():
            values.append(record.get(header[positions[column]]))
    ours = {column: tidied(pd.Series(values, dtype=object)) for column, values in cells.items()}
    wordy = wordy_columns(header, ([*map(record.get, header)] for record in head[:HEAD_ROWS]))
    return Table(pd.DataFrame(ours, range(row)).set_axis(range(1, row + 1)), header, positions, wordy)


def _from_geojson(data: dict[str, Any], spellings: Spellings) -> Table:
    system = epsg_code(data.get("crs") or "CRS84")  # older GeoJSON may name another than degrees
    if system is None:
        raise InputError(f"crs: {quote(data['crs'])} names no EPSG code")
    records, others = [], 0
    try:
        for feature in data.get("features", [data]):
            geometry, properties = feature["geometry"] or {}, feature.get("properties") or {}
            place = geometry.get("coordinates")
            points = {"Point": [place], "MultiPoint": place}.get(geometry.get("type", ""))
            others += points is None
            # The geometry gives the place, so properties that repeat it are left unused.
            own = {
                f"{key} (property)" if plain_name(key) in _POSITIONS else key: value
                for key, value in properties.items()
            }
            if "id" in feature and not {"id", "name"} & set(map(plain_name, own)):
                own["id"] = feature["id"]
            records += [{"x": point[0], "y": point[1], **own} for point in list[Any](points or ())]
    except (AttributeError, LookupError, TypeError):
        raise InputError(f"not valid GeoJSON after its first {len(records):,} points") from None
    if not records:
        raise InputError("has no Point features; lines and polygons are not read")
    table = from_records(records, spellings)
    table.coordinates = system
    table.notes += [f"{others:,} features are not points, and are not used."] * bool(others)
    return table
