"""Devices: a table of where they start, or the fixes of their tracks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.columns import Table
from eisim_env.files.hints import Hints, ask
from eisim_env.files.numbers import readings
from eisim_env.files.tables import TableSource, read_table
from eisim_env.files.times import TIME_COLUMNS, Clock, has_times, read_clock
from eisim_env.scenario.keys.limits import MAX_DEVICES
from eisim_env.scenario.keys.population import WEIGHTS
from eisim_env.scenario.readers.positions import POSITION_COLUMNS, Positions, read_positions, without_strays
from eisim_env.scenario.readers.remarks import Doubt
from eisim_env.validation import quote, suggest

_MOVERS = (
    *("device", "vehicle", "taxi", "cab", "car", "bus", "user", "person", "agent", "node"),
    *("track", "trajectory", "trip", "driver"),
)
DEVICE_COLUMNS = {
    **POSITION_COLUMNS,
    **TIME_COLUMNS,
    "id": (*(name + end for end in ("_id", "") for name in _MOVERS), "mmsi", "uid", "id"),
    "type": ("type", "device_type"),
    **{name: (name,) for name in WEIGHTS},
}


class Fixes(NamedTuple):
    """Device by device, and in order of time."""

    device: NDArray[np.int64]
    clock: Clock


class Devices(NamedTuple):
    source: str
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
    source: TableSource,
    type_names: Sequence[str],
    hints: Hints,
    *,
    prefer_degrees: bool = True,
    is_import: bool = False,
    keep_strays: bool = True,
) -> Devices:
    whole = read_table(source, DEVICE_COLUMNS, hints)
    table, positions = read_positions(whole, prefer_degrees=prefer_degrees, is_import=is_import)
    if positions.is_drawing:
        raise InputError(f"{table.source}: --coordinates drawing is for sites; devices need a unit")
    if not keep_strays:
        table, positions = without_strays(table, positions)
    ids, names = table.distinct("id") if "id" in table else (np.zeros(len(table), np.int64), None)
    has_fixes = _has_fixes(table, names)
    if (count := int(ids.max()) + 1 if has_fixes else len(table)) > MAX_DEVICES:
        raise InputError(f"{table.source}: has {count:,} devices; the limit is {MAX_DEVICES:,}")
    if not has_fixes:
        if names and len(names) < count:
            names = None
            table.used.remove("id")
        columns, left_out = _traits(table, type_names), len(whole) - count
        return Devices(table.source, positions, columns, table.last_notes(), names, None, left_out)
    if names:
        table.check("id", ~table.is_blank("id"), "names no device")
    rows, fixes = _fixes(table, ids)
    is_first = np.diff(np.maximum.accumulate(ids), prepend=-1) > 0  # ids count up as they appear
    columns = _traits(table.only_rows(is_first), type_names)
    return Devices(table.source, positions.only(rows), columns, table.last_notes(), names, fixes)


def _has_fixes(table: Table, names: Sequence[str] | None) -> bool:
    """Rows are fixes if they have times and ids that repeat, and devices if they have neither."""
    if answer := table.hints.take("device_rows"):
        return bool(answer == "fixes")
    repeats = names is not None and len(names) < len(table)
    if table.has_fixes or (repeats and has_times(table)):
        return True
    if repeats:
        doubt = "ids that repeat, but no times"
        tracks = {"fixes --map time=COLUMN": f"{len(names or ()):,} devices move"}
    elif has_times(table) and len(table) > 1:
        doubt = "times, but no ids that repeat"
        tracks = {"fixes": "one device moves, or several with --map id=COLUMN"}
    else:
        return False
    kinds = {"devices": f"there are {len(table):,} devices", **tracks}
    raise ask(f"{table.source}: its rows have {doubt}", "device_rows", kinds)


def _fixes(table: Table, ids: NDArray[np.int64]) -> tuple[NDArray[np.int64], Fixes]:
    """With the rows that they come from."""
    clock = read_clock(table)
    rows = np.lexsort((clock.seconds, ids))
    is_new = np.append(True, (np.diff(ids[rows]) > 0) | (np.diff(clock.seconds[rows]) > 0))
    if repeats := len(rows) - int(is_new.sum()):
        table.notes.append(f"{repeats:,} fixes repeat their device's time; only the first of each is used.")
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
    (codes, texts) = table.distinct("type")
    if all(map(readings, texts)):
        return table.indices("type")
    index_of = {name.casefold(): index for index, name in enumerate(names)}
    types = np.array([index_of.get(text.casefold(), -1) for text in texts])[codes]
    if types.max() < 0 and len(table) > 1:
        column = f"The column {quote(table.name_of('type'))} of {table.source}"
        table.notes.append(Doubt(f"{column} is not used: it names none of device_types."))
        return None
    for row in np.flatnonzero(types < 0)[:1].tolist():
        raise table.error("type", row, f"is not a device type; {suggest(texts[codes[row]], names)}")
    return types
