"""Places in a table or a graph: what their coordinates are, and which rows have none or have strayed."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from eisim_env.errors import InputError, within
from eisim_env.files.columns import TEXT, Table
from eisim_env.files.hints import Hints, ask
from eisim_env.files.records import epsg_code
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.limits import MAX_DISTANCE_M
from eisim_env.scenario.readers.geography import centre_of, degrees_from, project
from eisim_env.scenario.readers.remarks import Doubt
from eisim_env.validation import some

POSITION_COLUMNS = {
    "x": ("x_m", "x", "x_pos", "pos_x", "x_metres", "x_meters", "x_km", "easting", "vehicle_x"),
    "y": ("y_m", "y", "y_pos", "pos_y", "y_metres", "y_meters", "y_km", "northing", "vehicle_y"),
    "latitude": ("latitude", "lat", "latitude_deg", "lat_deg"),
    "longitude": ("longitude", "lon", "lng", "long", "longitude_deg", "lon_deg"),
    "point": ("geometry", "wkt", "geom", "the_geom", "position", "point", "location"),
}
DRAWING = "drawing"
_WKT_POINT = r"(?i)^(?:SRID=(?P<srid>\d+);)?POINT\s*Z?M?\s*\(\s*(?P<x>[^\s,]+)\s+(?P<y>[^\s)]+)"
_FEWEST_TO_STRAY_FROM, _STRAY_FACTOR, _NEAREST_STRAY_M = 10, 5, 2000


class Positions(NamedTuple):
    values: Floats
    """Rows of x and y, or of latitude and longitude."""
    in_degrees: bool = False
    is_drawing: bool = False
    """They have no unit."""

    def only(self, rows: NDArray[Any]) -> "Positions":
        return self._replace(values=self.values[rows])


def positions_in(xy: Floats, stated: str | None, hints: Hints) -> Positions:
    """`stated` is what the format or the names say of x and y. The user's answer comes before it."""
    system = (hints.take("coordinates", stated) or "").lower()
    if not system:
        raise _ask_for_the_unit(xy[np.isfinite(xy).all(axis=1)])
    if system.startswith("epsg"):
        return Positions(degrees_from(system, xy), in_degrees=True)
    if system in ("degrees", "lat-lon"):
        return Positions(xy[:, ::-1] if system == "degrees" else xy, in_degrees=True)
    if (np.abs(metres := xy * 1000 if system == "km" else xy) > MAX_DISTANCE_M / 4).any():
        raise InputError(f"x or y: {np.nanmax(np.abs(metres)):g} m is too far away")
    return Positions(metres, is_drawing=system == DRAWING)


def read_positions(table: Table, *, prefer_degrees: bool, is_import: bool) -> tuple[Table, Positions]:
    """With the table's rows that have one. An import leaves out a few that have none."""
    if "point" in table and not any(axis in table for axis in ("x", "latitude")):
        table = _with_points_split(table)
    has_xy, has_degrees = "x" in table and "y" in table, "latitude" in table or "longitude" in table
    is_planar = "x" in table.formulas or table.hints.coordinates not in (None, "degrees")
    takes_xy = not has_degrees or (has_xy and (is_planar or not prefer_degrees))
    axes = ("x", "y") if takes_xy else ("longitude", "latitude")
    axes = axes[::-1] if not takes_xy and table.hints.coordinates == "lat-lon" else axes
    table.require(*axes, advice=". Give x_m and y_m, latitude and longitude, or points in WKT")
    if is_import:
        table = _without_rows(table, table.is_blank(axes[0]) | table.is_blank(axes[1]), "have no position")
    xy = np.column_stack([table.numbers(axis, below_1000=not takes_xy) for axis in axes])
    stated = (table.coordinates or table.unit_of("x")) if takes_xy else "degrees"
    if takes_xy and table.unit_of("x") != table.unit_of("y"):
        names = " and ".join(map(table.name_of, axes))
        raise InputError(f"{table.source}: {names} do not name the same unit")
    if not (stated or is_import) and (len(xy) == 1 or np.ptp(xy, 0).max() > 5 or (xy.round(2) == xy).all()):
        stated = "metres"  # as everywhere in a scenario; but a speck with many decimals may be degrees
    with within(table.source):
        positions = positions_in(xy, stated, table.hints)
    if not positions.in_degrees:
        return table, positions
    latitude, longitude = np.abs(positions.values).T
    is_known = positions.values.any(axis=1) | (np.hypot(np.median(latitude), np.median(longitude)) <= 5)
    is_real = is_known & (latitude <= 90) & (longitude <= 360)
    if is_import and len(kept := _without_rows(table, ~is_real, "have no real position")) < len(table):
        return kept, positions.only(is_real)
    north, east = axes if table.hints.coordinates == "lat-lon" else axes[::-1]
    table.check(north, latitude <= 90, "is not a latitude; are they swapped, or not degrees (--coordinates)?")
    table.check(east, longitude <= 360, "is not a longitude; if they are not degrees, give --coordinates")
    table.check(north, is_known, "at longitude 0 marks an unknown place")
    return table, positions


def without_strays(table: Table, positions: Positions) -> tuple[Table, Positions]:
    """A stray is five times as far from the middle as nine tenths of the rows are."""
    if len(table) < _FEWEST_TO_STRAY_FROM or positions.is_drawing:
        return table, positions
    xy_m = positions.values
    if positions.in_degrees:
        xy_m = project(xy_m, centre_of(np.quantile(xy_m, [0.5], axis=0, method="nearest")))
    distances_m = np.hypot(*(xy_m - np.median(xy_m, axis=0)).T)
    usual_m = np.partition(distances_m, rank := len(table) - 1 - len(table) // 10)[rank]
    is_stray = distances_m > (limit_m := max(_STRAY_FACTOR * usual_m, _NEAREST_STRAY_M))
    cause = f"lie over {limit_m / 1000:,.3g} km from the middle of the rest (--keep-strays keeps them)"
    return _without_rows(table, is_stray, cause), positions.only(~is_stray)


def _ask_for_the_unit(xy: Floats) -> InputError:
    span = np.ptp(xy, axis=0).max()
    readings = {"metres": f"the map is {span:,.6g} m across", "km": f"it is {span:,.6g} km across"}
    for answer, bounds, first in (("degrees", (360, 90), "longitude"), ("lat-lon", (90, 360), "latitude")):
        if (np.abs(xy) <= bounds).all(axis=1).mean() > 0.9:
            readings[answer] = f"x is the {first}, and the map is up to {111 * span:,.3g} km across"
    readings |= {"EPSG:CODE": "they are on a national grid", DRAWING: "sites are spread over the base's area"}
    doubt = f"x and y, such as {xy[0, 0]:.9g} and {xy[0, 1]:.9g}"
    return ask(f"{doubt}, have no unit, as x_m and y_m, or lon and lat, would", "coordinates", readings)


def _with_points_split(table: Table) -> Table:
    """Only its extended form says what a point's two numbers are."""
    cells = pa.array(table.frame["point"].astype(TEXT).fillna(""))
    parts = pc.extract_regex(cells, _WKT_POINT)
    is_empty = table.is_blank("point") | np.asarray(pc.match_substring(cells, "EMPTY", ignore_case=True))
    is_point = np.asarray(pc.is_valid(parts))
    table.check("point", is_point | is_empty, "is not a point in WKT, such as POINT(24.93 60.17)")
    srid, x, y = (pd.array(pc.struct_field(parts, name).fill_null(""), TEXT) for name in ("srid", "x", "y"))
    table.check("point", (srid == (code := srid.max())) | is_empty, f"is not in SRID {code}, as others are")
    return dataclasses.replace(
        table,
        frame=table.frame.drop(columns="point").assign(x=x, y=y),
        positions={**table.positions, "x": table.positions["point"], "y": table.positions["point"]},
        decimal=".",
        coordinates=epsg_code(f"EPSG:{code}") or table.coordinates,
    )


def _without_rows(table: Table, is_odd: NDArray[np.bool_], cause: str) -> Table:
    """Unless they are more than a tenth."""
    if not 0 < (count := int(is_odd.sum())) <= len(table) / 10:
        return table
    listed = some(table.frame.index[is_odd][:50].tolist(), count, most=50)
    left_out = f"{count:,} of the {len(table):,} rows of {table.source} are left out, as they {cause}"
    table.notes.append(Doubt(f"{left_out}. {table.place_word.title()}s: {listed}."))
    return table.only_rows(~is_odd)
