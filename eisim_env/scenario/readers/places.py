"""Tables of devices and of sites, in metres or in latitude and longitude."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_env.errors import InputError
from eisim_env.files.columns import Table
from eisim_env.files.tables import read_table
from eisim_env.files.text import PathLike
from eisim_env.scenario.keys.limits import MAX_DEVICES, MAX_DISTANCE_M
from eisim_env.scenario.keys.population import WEIGHTS
from eisim_env.scenario.networks.generator import Floats
from eisim_env.validation import suggest

POSITION_COLUMNS = {
    "x": ("x_m", "x", "x_pos", "x_metres", "x_meters", "easting"),
    "y": ("y_m", "y", "y_pos", "y_metres", "y_meters", "northing"),
    "latitude": ("latitude", "lat", "latitude_deg", "lat_deg"),
    "longitude": ("longitude", "lon", "lng", "long", "longitude_deg", "lon_deg"),
}
_DEVICE_COLUMNS = {**POSITION_COLUMNS, "type": ("type", "device_type"), **{name: (name,) for name in WEIGHTS}}


class Positions(NamedTuple):
    values: Floats
    """Rows of x and y, or of latitude and longitude."""
    in_degrees: bool


class Devices(NamedTuple):
    positions: Positions
    columns: dict[str, Any]
    """The device table's other keys."""
    ignored: tuple[str, ...]


def read_devices(path: PathLike, type_names: Sequence[str], *, prefer_degrees: bool = False) -> Devices:
    table = read_table(path, _DEVICE_COLUMNS, MAX_DEVICES)
    positions = read_positions(table, prefer_degrees=prefer_degrees)
    columns: dict[str, Any] = {}
    if "type" in table:
        columns["type"] = _device_types(table, type_names)
    if any(name in table for name in WEIGHTS):
        table.require(*WEIGHTS)
        columns |= {name: table.numbers(name, below_1000=True).tolist() for name in WEIGHTS}
    return Devices(positions, columns, table.ignored)


def read_positions(table: Table, *, prefer_degrees: bool) -> Positions:
    has_degrees, has_metres = "latitude" in table or "longitude" in table, "x" in table and "y" in table
    if has_degrees and (prefer_degrees or not has_metres):
        latitude, longitude = (table.numbers(name, below_1000=True) for name in ("latitude", "longitude"))
        table.check("latitude", np.abs(latitude) <= 90, "is not between -90 and 90; are the columns swapped?")
        table.check("longitude", np.abs(longitude) <= 360, "is not a longitude")
        if np.hypot(np.median(latitude), np.median(longitude)) > 5:
            table.check(
                "latitude", (latitude != 0) | (longitude != 0), "at longitude 0 marks an unknown place"
            )
        return Positions(np.column_stack([latitude, longitude]), in_degrees=True)
    try:
        table.require("x", "y")
    except InputError as error:
        raise InputError(f"{error}. Give x and y in metres, or latitude and longitude") from None
    metres = np.column_stack([table.numbers("x"), table.numbers("y")])
    for name, values in zip("xy", metres.T, strict=True):
        table.check(name, np.abs(values) <= MAX_DISTANCE_M / 4, "is too far away to be in metres")
    return Positions(metres, in_degrees=False)


def read_indices(table: Table, column: str) -> list[int]:
    values = table.numbers(column)
    table.check(
        column, (values >= 0) & (values < 2**31) & (values % 1 == 0), "is not a whole number from 0 up"
    )
    return values.astype(np.int64).tolist()


def _device_types(table: Table, names: Sequence[str]) -> list[int]:
    """Types are given by index or by name."""
    texts = table.texts("type")
    if not texts[0][:1].isalpha():
        return read_indices(table, "type")
    index_of = {name.casefold(): index for index, name in enumerate(names)}
    for row, text in enumerate(texts):
        if text.casefold() not in index_of:
            raise table.error("type", row, f"is not a device type; {suggest(text, names)}")
    return [index_of[text.casefold()] for text in texts]
