"""Devices: a table of where they start, or the fixes of their tracks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.columns import Table
from eisim_env.files.hints import Hints
from eisim_env.files.tables import MAX_TABLE_MB, read_table
from eisim_env.files.text import PathLike
from eisim_env.files.times import DAY_S, TIME_COLUMNS, Clock, has_times, read_clock
from eisim_env.files.unpacking import opened
from eisim_env.scenario.keys.limits import MAX_DEVICES, MAX_FIXES
from eisim_env.scenario.keys.population import WEIGHTS
from eisim_env.scenario.readers.fcd import read_fcd
from eisim_env.scenario.readers.positions import POSITION_COLUMNS, Positions, read_positions, without_strays
from eisim_env.scenario.readers.remarks import Doubt
from eisim_env.validation import quote, suggest

_MOVERS = (
    "device",
    "vehicle",
    "taxi",
    "cab",
    "car",
    "bus",
    "user",
    "person",
    "agent",
    "node",
    "track",
    "trajectory",
    "trip",
)
DEVICE_COLUMNS = {
    **POSITION_COLUMNS,
    **TIME_COLUMNS,
    "id": (*(name + end for name in _MOVERS for end in ("_id", "")), "mmsi", "uid", "id"),
    "type": ("type", "device_type"),
    **{name: (name,) for name in WEIGHTS},
}


class Fixes(NamedTuple):
    """Device by device, and in order of time."""

    device: NDArray[np.int64]
    clock: Clock


class Devices(NamedTuple):
    positions: Positions
    """One for each device, or for each fix."""
    columns: dict[str, Any]
    """The device table's other keys."""
    notes: list[str]
    names: list[str] | None = None
    fixes: Fixes | None = None
    rows_left_out: int = 0
    """Of a table with a row for each device."""

    @property
    def first_rows(self) -> NDArray[np.int64]:
        """Where each device starts among the positions."""
        if self.fixes is None:
            return np.arange(len(self.positions.values))
        return np.flatnonzero(np.diff(self.fixes.device, prepend=-1))


def read_devices(
    path: PathLike,
    type_names: Sequence[str],
    hints: Hints,
    *,
    prefer_degrees: bool,
    is_import: bool = False,
    keep_strays: bool = True,
) -> Devices:
    """Rows are fixes if they have a time, and an id that repeats."""
    with opened(path, MAX_TABLE_MB) as content:
        table = (
            read_fcd(content, hints)
            if content.format == "FCD"
            else read_table(content, DEVICE_COLUMNS, MAX_FIXES, hints)
        )
    rows_in_file = len(table)
    table, positions = read_positions(table, prefer_degrees=prefer_degrees, is_import=is_import)
    if not keep_strays:
        table, positions = without_strays(table, positions)
    ids, names = table.distinct("id") if "id" in table else (np.arange(len(table)), None)
    if (count := int(ids.max()) + 1) > MAX_DEVICES:
        raise InputError(f"{path}: has {count:,} devices; the limit is {MAX_DEVICES:,}")
    if names and has_times(table) and (count < len(table) or content.format == "FCD"):
        table.check("id", ~table.is_blank("id"), "is empty")
        rows, fixes = _fixes(table, ids)
        is_first = np.zeros(len(table), bool)
        is_first[np.unique(ids, return_index=True)[1]] = True
        columns = _traits(table.only_rows(is_first), type_names)
        return Devices(
            positions._replace(values=positions.values[rows]),
            columns,
            [*table.notes, *table.unused()],
            names,
            fixes,
        )
    columns = _traits(table, type_names)
    if (has_times(table) and names is None) or count < len(table):
        lacking = "id" if names is None else "time"
        table.notes.append(
            Doubt(
                f"Each row of {path} is one device. If they are fixes of tracks, add --map {lacking}=COLUMN."
            )
        )
    return Devices(
        positions,
        columns,
        [*table.notes, *table.unused("time", "date", *["id"] * (count < len(table)))],
        names if count == len(table) else None,
        rows_left_out=rows_in_file - len(table),
    )


def read_indices(table: Table, column: str) -> NDArray[np.int64]:
    values = table.numbers(column)
    table.check(
        column, (values >= 0) & (values < 2**31) & (values % 1 == 0), "is not a whole number from 0 up"
    )
    return values.astype(np.int64)


def _fixes(table: Table, ids: NDArray[np.int64]) -> tuple[NDArray[np.int64], Fixes]:
    """With the rows that they come from."""
    clock = read_clock(table, DAY_S)
    rows = np.lexsort((clock.seconds, ids))
    is_new = np.append(True, (np.diff(ids[rows]) > 0) | (np.diff(clock.seconds[rows]) > 0))
    if repeats := len(rows) - int(is_new.sum()):
        table.notes.append(
            f"{repeats:,} fixes repeat their device's time, and only the first of each is used."
        )
    rows = rows[is_new]
    return rows, Fixes(ids[rows], clock._replace(seconds=clock.seconds[rows]))


def _traits(table: Table, type_names: Sequence[str]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    if "type" in table and (types := _device_types(table, type_names)) is not None:
        columns["type"] = types
    if any(name in table for name in WEIGHTS):
        table.require(*WEIGHTS)
        columns |= {name: table.numbers(name, below_1000=True) for name in WEIGHTS}
    return columns


def _device_types(table: Table, names: Sequence[str]) -> NDArray[np.int64] | None:
    """Types are given by index or by name. Many rows without one of our names mean something else."""
    if not table.cell("type", 0)[:1].isalpha():
        return read_indices(table, "type")
    index_of = {name.casefold(): index for index, name in enumerate(names)}
    (codes, texts) = table.distinct("type")
    types = np.array([index_of.get(text.casefold(), -1) for text in texts])[codes]
    if types.max() < 0 and len(table) > 1:
        table.notes.append(
            Doubt(
                f"The column {quote(table.headers['type'])} of {table.source} is not used: it names none "
                "of device_types."
            )
        )
        return None
    for row in np.flatnonzero(types < 0)[:1].tolist():
        raise table.error("type", row, f"is not a device type; {suggest(table.cell('type', row), names)}")
    return types
