"""Rate traces and task traces."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.files.columns import Table
from eisim_env.files.hints import Hints, ask
from eisim_env.files.numbers import readings
from eisim_env.files.rates import Rates
from eisim_env.files.tables import TableSource, read_table
from eisim_env.files.times import TIME_COLUMNS, read_clock, time_column
from eisim_env.validation import quote

_TASK_SIZES = ("input_kb", "length_mi", "output_kb", "deadline_s")
_OF_JOBS = ("job", "task", "after")
TASK_COLUMNS = {
    **TIME_COLUMNS,
    "device": ("device", "device_id"),
    **{name: (name,) for name in (*_TASK_SIZES, "container_kb", "cycles_per_bit", *_OF_JOBS)},
}
_MEGABITS_PER_KB = 8e-3
ANY_DEVICE = "any"
"""In a mapping, for a trace that names no devices."""
_MAPPING_EXAMPLES = (
    ". It also takes units, products and constants: --map input_kb=Size:Mbit "
    "--map length_mi=Size:Mbit*CyclesPerBit --map output_kb=1 --map device=any"
)


def rate_trace_keys(rates: Rates) -> tuple[dict[str, Any], list[str]]:
    """`time_s` and `factor`, starting at 0 s and with a mean of 1 over time; and notes."""
    time_s, values = rates.time_s, rates.values
    mean = np.average(values, weights=np.gradient(time_s))
    note = (
        f"Demand follows {rates.what}, divided by its mean of {mean:.6g}: "
        f"{len(time_s):,} values, typically {np.median(np.diff(time_s)):g} s apart."
    )
    return {"time_s": time_s - time_s[0], "factor": values / mean}, [note, *rates.notes]


class Tasks(NamedTuple):
    source: str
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
    source: TableSource, hints: Hints, devices: int | None = None, names: Sequence[str] | None = None
) -> Tasks:
    """An import gives the `devices` that there are so far, and their `names` if they have any."""
    if is_spread := hints.mapping.get("device") == ANY_DEVICE:
        hints.mapping["device"] = "0"
    table = read_table(source, TASK_COLUMNS, hints)
    has_cycles = "cycles_per_bit" in table and "length_mi" not in table
    sizes = ["cycles_per_bit" if has_cycles and name == "length_mi" else name for name in _TASK_SIZES]
    table.require("device", *sizes, advice=_MAPPING_EXAMPLES)
    clock, is_by_index = read_clock(table), False
    table.check(time_column(table), clock.seconds >= 0, "is before the start")
    order = np.argsort(clock.seconds, kind="stable")
    columns: dict[str, Any] = {"time_s": clock.seconds[order]}
    if is_spread:
        columns["device"] = np.random.default_rng(0).integers(devices or 1, size=len(table))
        table.notes.append("Each task is given to a device at random.")
    else:
        codes, named = table.distinct("device")
        table.check("device", np.array([bool(name) for name in named])[codes], "names no device")
        is_by_index = _are_indices(table, named, devices, names)
        indices = table.indices("device") if is_by_index else _devices_by_id(table, codes, named, names)
        columns["device"] = indices[order]
    for name in (*sizes, *["container_kb"] * ("container_kb" in table)):
        values = table.numbers(name)
        table.check(name, (values >= 0) & (values <= 1e30), "is negative, or too large")
        table.check(name, (values > 0) | (name != "deadline_s"), "is not above zero")
        columns[name] = values[order]
    for name in (name for name in _OF_JOBS if name in table and ("job" in table or "after" in table)):
        codes, named = table.distinct(name)
        columns[name] = np.array(named, object)[codes[order]]
    if has_cycles:
        columns["length_mi"] = columns["input_kb"] * _MEGABITS_PER_KB * columns.pop("cycles_per_bit")
    is_ours = table.name_of(time_column(table)) == "time_s"
    return Tasks(table.source, columns, table.last_notes(), clock.origin_s, is_ours, is_by_index)


def _are_indices(table: Table, names: list[str], devices: int | None, known: Sequence[str] | None) -> bool:
    """Among devices without ids, an index picks as an id would, so long as it names one that there is."""
    if answer := table.hints.take("device_numbers"):
        return bool(answer == "index")
    if not all(map(readings, names)) or set(names) <= set(known or ()):
        return False
    most = max(max(readings(name).values()) for name in names)
    has_other_ids = known is not None and all(map(readings, known))
    if devices is not None and (has_other_ids or most >= max(devices, len(names))):
        doubt = f"the numbers in {quote(table.name_of('device'))} could be ids, or indices from 0"
        kinds = {"id": f"they name {len(names):,} devices", "index": f"they pick among {most + 1:,.0f}"}
        raise ask(f"{table.source}: {doubt}", "device_numbers", kinds)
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
    table.notes.append(f"The {len(names):,} devices of {table.source} are numbered in order of appearance.")
    return codes
