"""Tables in JSON: the points of GeoJSON with their properties, or a list of records."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

from eisim_env.errors import InputError
from eisim_env.files.columns import Spellings, Table, plain_name
from eisim_env.files.formats import unread
from eisim_env.files.grids import table_of
from eisim_env.files.numbers import number_as_text
from eisim_env.validation import quote

_POSITIONS = {"x", "y", "xm", "ym", "lat", "lon", "lng", "long", "latitude", "longitude"}
_MOST_COLUMNS = 2000


def read_json_table(data: Any, file: Path, spellings: Spellings, max_rows: int) -> Table:
    notes: list[str] = []
    crs = None
    if isinstance(data, dict) and data.get("type") in ("FeatureCollection", "Feature"):
        crs = _crs(data.get("crs"), file)
        rows, notes = _points(
            data.get("features", [data]), ("x", "y") if crs else ("longitude", "latitude"), file
        )
    elif isinstance(data, list) and all(isinstance(record, dict) for record in data):
        rows = list(enumerate(data, start=1))
    else:
        keys = f" with the keys {', '.join(map(quote, list(data)[:6]))}" if isinstance(data, dict) else ""
        raise unread(file, f"JSON{keys}", "a table")
    header = list(dict.fromkeys(key for _, record in rows for key in record))
    if not 0 < len(header) <= _MOST_COLUMNS:
        raise InputError(
            f"{file}: its records have {len(header):,} keys; they must have 1 to {_MOST_COLUMNS:,}"
        )
    body = ((place, [_text(record.get(key)) for key in header]) for place, record in rows)
    table = table_of(file, [*map(_text, header)], body, spellings, max_rows, None)
    table.notes.extend(notes)
    return table if crs is None else dataclasses.replace(table, crs=crs)


def _crs(member: Any, file: Path) -> str | None:
    """Older GeoJSON may name another system than longitude and latitude."""
    text = json.dumps(member or "CRS84")
    if re.search(r"CRS84|\b4326\b", text):
        return None
    if not (code := re.search(r"EPSG\D{1,3}(?:[\d.]+[:/])?(\d{4,6})\b", text, re.IGNORECASE)):
        raise InputError(f"{file}: crs: {quote(member)} names no EPSG code")
    return f"EPSG:{code[1]}"


def _points(
    features: Any, axes: tuple[str, str], file: Path
) -> tuple[list[tuple[int, dict[str, Any]]], list[str]]:
    rows, others = [], 0
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{file}: features: should be a list of features")
    for place, feature in enumerate(features, start=1):
        geometry, properties = (
            part if isinstance(part := feature.get(key), dict) else {} for key in ("geometry", "properties")
        )
        points = {"Point": [geometry.get("coordinates")], "MultiPoint": geometry.get("coordinates")}.get(
            str(geometry.get("type"))
        )
        others += points is None
        # The geometry gives the place, so properties that repeat it are left unused.
        own = {
            f"{key} (property)" if plain_name(key) in _POSITIONS else key: value
            for key, value in properties.items()
        }
        if "id" in feature and not any(plain_name(key) in ("id", "name") for key in own):
            own["id"] = feature["id"]
        for point in points if isinstance(points, list) else [None] * (points is not None):
            if not isinstance(point, list) or len(point) < 2:
                raise InputError(
                    f"{file}: feature {place}: coordinates: should be two numbers (got {quote(point)})"
                )
            rows.append((place, {**dict(zip(axes, point, strict=False)), **own}))
    if not rows:
        raise InputError(f"{file}: has no Point features; lines and polygons are not read")
    return rows, [f"{others:,} features are not points, and are not used."] if others else []


def _text(value: Any) -> str:
    if isinstance(value, float):
        return number_as_text(value)
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value)
    return text.encode(errors="replace").decode().strip()
