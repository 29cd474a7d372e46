"""Rate traces and task traces."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.columns import Table
from eisim_env.files.hints import Hints, say_with
from eisim_env.files.numbers import readings
from eisim_env.files.rates import Rates
from eisim_env.files.tables import read_table
from eisim_env.files.text import PathLike
from eisim_env.files.times import DAY_S, TIME_COLUMNS, read_clock, time_column
from eisim_env.scenario.readers.places import read_indices
from eisim_env.validation import quote

_TASK_SIZES = ("input_kb", "length_mi", "output_kb", "deadline_s")
TASK_COLUMNS = {
    **TIME_COLUMNS,
    "device": ("device", "device_id"),
    **{name: (name,) for name in (*_TASK_SIZES, "container_kb", "cycles_per_bit")},
}
_MEGABITS_PER_KB = 8e-3
ANY_DEVICE = "any"
"""In a mapping, for a trace that names no devices."""
_MAPPING_EXAMPLES = (
    "It also takes units, products and constants: --map input_kb=Size:Mbit "
    "--map length_mi=Size:Mbit*CyclesPerBit --map output_kb=1 --map device=any"
)


def rate_trace_keys(rates: Rates, path: PathLike) -> tuple[dict[str, Any], list[str]]:
    """`time_s` and `factor`, starting at 0 s and with a mean of 1 over time; and notes."""
    time_s, values = rates.time_s, rates.values
    if not values.any():
        raise InputError(f"{path}: a rate trace needs values at two times or more, and one above zero")
    mean = np.average(values, weights=np.gradient(time_s))
    note = (
        f"Demand follows {rates.what} in {path}, divided by its mean of {mean:.6g}: "
        f"{len(time_s):,} values, typically {np.median(np.diff(time_s)):g} s apart."
    )
    return {"time_s": time_s - time_s[0], "factor": values / mean}, [note, *rates.notes]


class Tasks(NamedTuple):
    columns: dict[str, Any]
    """In order of time, whatever the order of the rows."""
    notes: list[str]
    origin_s: float
    """As a `Clock` has."""
    is_ours: bool
    """Whether its times are `time_s`, as in the simulator's own log."""
    is_by_index: bool
    """Whether its devices are given by their places in the scenario."""


def read_task_trace(
    path: PathLike, hints: Hints, devices: int | None = None, names: Sequence[str] | None = None
) -> Tasks:
    """An import gives the `devices` that there are so far, and their `names` if they have any."""
    is_spread = devices is not None and hints.mapping.get("device") == ANY_DEVICE
    if is_spread:
        hints.mapping["device"] = "0"
    table = read_table(path, TASK_COLUMNS, hints=hints)
    has_cycles = "cycles_per_bit" in table and "length_mi" not in table
    try:
        table.require("device", *(name for name in _TASK_SIZES if not (has_cycles and name == "length_mi")))
    except InputError as error:
        raise InputError(f"{error}. {_MAPPING_EXAMPLES}") from None
    clock = read_clock(table, DAY_S)
    table.check(time_column(table), clock.seconds >= 0, "is before the start")
    order = np.argsort(clock.seconds, kind="stable")
    columns: dict[str, Any] = {"time_s": clock.seconds[order]}
    is_by_index = False
    if is_spread and devices:
        columns["device"] = np.random.default_rng(0).integers(devices, size=len(table))
        table.notes.append("Each task is given to a device at random.")
    else:
        codes, named = table.distinct("device")
        table.check("device", np.array([bool(name) for name in named])[codes], "is empty")
        is_by_index = _are_indices(table, named, devices, names)
        indices = read_indices(table, "device") if is_by_index else _devices_by_id(table, codes, named, names)
        columns["device"] = indices[order]
    for name in (*_TASK_SIZES, "container_kb", *["cycles_per_bit"] * has_cycles):
        if name in table:
            values = table.numbers(name)
            table.check(
                name,
                values > 0 if name == "deadline_s" else values >= 0,
                "is not above zero" if name == "deadline_s" else "is negative",
            )
            table.check(name, values <= 1e30, "is too large")
            columns[name] = values[order]
    if has_cycles:
        columns["length_mi"] = columns["input_kb"] * _MEGABITS_PER_KB * columns.pop("cycles_per_bit")
    notes = [*table.notes, *table.unused(*["cycles_per_bit"] * (not has_cycles))]
    return Tasks(columns, notes, clock.origin_s, table.headers[time_column(table)] == "time_s", is_by_index)


def _are_indices(table: Table, names: list[str], devices: int | None, known: Sequence[str] | None) -> bool:
    if not all(map(readings, names)):
        return False
    if numbers := table.hints.take("device_numbers"):
        return bool(numbers == "index")
    if not (unknown := set(names) - set(known or ())):
        return False
    most = max(max(readings(name).values()) for name in names)
    if devices is not None and (len(unknown) < len(names) or most >= max(devices, 2 * len(names))):
        raise InputError(
            f"{table.source}: {quote(table.headers['device'])} has {len(names):,} different numbers, up "
            f"to {most:.0f}, which could be ids, or indices from 0; "
            f"{say_with('device_numbers', 'id', 'index')}"
        )
    return True


def _devices_by_id(
    table: Table, codes: NDArray[np.int64], names: list[str], known: Sequence[str] | None
) -> NDArray[np.int64]:
    index_of = {name: index for index, name in enumerate(known or ())}
    if index_of.keys() & set(names):
        indices = np.array([index_of.get(name, -1) for name in names])[codes]
        table.check("device", indices >= 0, "is not among the ids of the devices")
        table.notes.append(f"The devices named in {table.source} are those with the same ids.")
        return indices
    table.notes.append(
        f"The {len(names):,} devices named in {table.source} are numbered in order of appearance."
    )
    return codes
