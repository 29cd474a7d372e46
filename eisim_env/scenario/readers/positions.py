"""Places in degrees or in metres: which of the two a file gives, and which of its rows have strayed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError, within
from eisim_env.files.columns import Table
from eisim_env.files.hints import Hints, say_with
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.limits import MAX_DISTANCE_M
from eisim_env.scenario.readers.geography import centre_of, degrees_from, project
from eisim_env.scenario.readers.remarks import Doubt, some

POSITION_COLUMNS = {
    "x": ("x_m", "x", "x_pos", "pos_x", "x_metres", "x_meters", "easting", "vehicle_x"),
    "y": ("y_m", "y", "y_pos", "pos_y", "y_metres", "y_meters", "northing", "vehicle_y"),
    "latitude": ("latitude", "lat", "latitude_deg", "lat_deg"),
    "longitude": ("longitude", "lon", "lng", "long", "longitude_deg", "lon_deg"),
}
IN_METRES = ("xm", "xmetres", "xmeters", "easting")
_FEWEST_TO_STRAY_FROM, _STRAY_FACTOR, _NEAREST_STRAY_M = 10, 5, 2000


class Positions(NamedTuple):
    values: Floats
    """Rows of x and y, or of latitude and longitude."""
    in_degrees: bool


def could_be_degrees(xy: Floats, *, is_wary: bool = True) -> bool:
    """Maps in metres are whole numbers, reach beyond 180, or begin near 0. The unwary doubt only a speck."""
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    if not (xy % 1).any():
        return False
    fits = max((np.abs(xy) <= bounds).all(axis=1).mean() for bounds in ((360, 90), (90, 180))) > 0.98
    low, high = np.quantile(xy, (0.1, 0.9), axis=0, method="nearest")
    span = (high - low).max()
    if not is_wary:
        return bool(fits and span <= 5 and (xy.round(2) != xy).any())
    return bool(fits and not (span > 20 and low.min() >= 0 and low.max() <= 0.4 * span))


def positions_in(system: str | None, xy: Floats, hints: Hints, *, is_wary: bool = True) -> Positions:
    """`system` is what the file says of its x and y. Without one, a doubt is put to the user."""
    system = (system or hints.take("coordinates") or "").lower()
    if not system and could_be_degrees(xy, is_wary=is_wary):
        raise InputError(
            f"x and y could be degrees or metres. If they are degrees, x is the longitude; "
            f"{say_with('coordinates', 'degrees', 'metres')}, or name the columns longitude and "
            "latitude, or x_m and y_m"
        )
    if system.startswith("epsg"):
        return Positions(degrees_from(system, xy), in_degrees=True)
    if system == "degrees":
        if (np.abs(xy) > (360, 90)).any():
            raise InputError(
                "x and y are not a longitude and a latitude; if they are swapped, use --map latitude=COLUMN"
            )
        return Positions(xy[:, ::-1], in_degrees=True)
    metres = xy * 1000 if system == "km" else xy
    if (np.abs(metres) > MAX_DISTANCE_M / 4).any():
        raise InputError(f"x or y: {np.nanmax(np.abs(metres)):g} is too far away to be in metres")
    return Positions(metres, in_degrees=False)


def read_positions(table: Table, *, prefer_degrees: bool, is_import: bool) -> tuple[Table, Positions]:
    """With the table's rows that have one. An import leaves out a few that have none."""
    has_degrees, has_metres = "latitude" in table or "longitude" in table, "x" in table and "y" in table
    axes = ("latitude", "longitude") if has_degrees and (prefer_degrees or not has_metres) else ("x", "y")
    try:
        table.require(*axes)
    except InputError as error:
        raise InputError(f"{error}. Give x and y in metres, or latitude and longitude") from None
    if spare := [table.headers[axis] for axis in POSITION_COLUMNS if axis in table and axis not in axes]:
        table.notes.append(
            f"Columns of {table.source} that are not used, as others give the place: {some(spare)}."
        )
    if is_import:
        table = without_rows(table, table.is_blank(axes[0]) | table.is_blank(axes[1]), "have no position")
    values = np.column_stack([table.numbers(axis, below_1000=axis not in "xy") for axis in axes])
    if axes[0] == "x":
        with within(table.source):
            system = table.crs or ("metres" if table.name_of("x") in IN_METRES else None)
            return table, positions_in(system, values, table.hints, is_wary=is_import)
    is_known = (np.abs(values[:, 0]) <= 90) & (np.abs(values[:, 1]) <= 360)
    if np.hypot(*np.median(values, axis=0)) > 5:
        is_known &= values.any(axis=1)
    if is_import and len(kept := without_rows(table, ~is_known, "have no real position")) < len(table):
        return kept, Positions(values[is_known], in_degrees=True)
    table.check("latitude", np.abs(values[:, 0]) <= 90, "is not between -90 and 90; are the columns swapped?")
    table.check("longitude", np.abs(values[:, 1]) <= 360, "is not a longitude")
    table.check("latitude", is_known, "at longitude 0 marks an unknown place")
    return table, Positions(values, in_degrees=True)


def without_rows(table: Table, is_odd: NDArray[np.bool_], cause: str) -> Table:
    """Unless they are more than a tenth."""
    if not 0 < is_odd.sum() <= len(table) / 10:
        return table
    places = np.asarray(table.lines)[is_odd]
    listed = some([str(place) for place in places[:50]], count=len(places), most=50)
    table.notes.append(
        Doubt(
            f"{len(places):,} of the {len(table):,} rows of {table.source} are left out, as they "
            f"{cause}. {table.place_word.title()}s: {listed}."
        )
    )
    return table.only_rows(~is_odd)


def without_strays(table: Table, positions: Positions) -> tuple[Table, Positions]:
    """A stray is five times as far from the middle as nine tenths of the rows are."""
    if len(table) < _FEWEST_TO_STRAY_FROM:
        return table, positions
    xy_m = positions.values
    if positions.in_degrees:
        xy_m = project(xy_m, centre_of(np.quantile(xy_m, [0.5], axis=0, method="nearest")))
    distances_m = np.hypot(*(xy_m - np.median(xy_m, axis=0)).T)
    usual_m = np.sort(distances_m)[len(table) - 1 - len(table) // 10]
    is_stray = distances_m > (limit_m := max(_STRAY_FACTOR * usual_m, _NEAREST_STRAY_M))
    cause = f"lie over {limit_m / 1000:,.3g} km from the middle of the rest (--keep-strays keeps them)"
    return without_rows(table, is_stray, cause), positions._replace(values=positions.values[~is_stray])
