"""Rate traces and task traces."""

from typing import Any

import numpy as np

from eisim_env.errors import InputError
from eisim_env.files.columns import OTHER, Table
from eisim_env.files.rates import rate_columns, rates_by_time
from eisim_env.files.tables import read_table
from eisim_env.files.text import PathLike
from eisim_env.files.times import TIME_COLUMNS, read_times
from eisim_env.scenario.keys.limits import MAX_RATE_SAMPLES
from eisim_env.scenario.readers.places import read_indices
from eisim_env.validation import quote

_RATE_HEADERS = ("factor", "rate", "value", "count", "requests", "demand", "load")
_NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "-")
_TASK_SIZES = ("length_mi", "input_kb", "output_kb", "deadline_s")
_TASK_COLUMNS = {
    **TIME_COLUMNS,
    "device": ("device", "device_id"),
    **{name: (name,) for name in (*_TASK_SIZES, "container_kb")},
}


def read_rate_trace(path: PathLike, column: str | None = None) -> tuple[dict[str, Any], list[str]]:
    """The keys `time_s` and `factor`, starting at 0 s and with a mean of 1 over time; and notes."""
    whole = read_table(path, rate_columns(column, _RATE_HEADERS), MAX_RATE_SAMPLES)
    rate = "rate" if "rate" in whole else OTHER
    if rate not in whole:
        names = ", ".join(map(quote, whole.ignored[:20])) or "none"
        sought = quote(column) if column else "value; rename one, or choose it with `column`"
        raise InputError(f"{path}: has no column {sought}. Besides the time it has: {names}")
    table = whole.only_rows(
        [row for row, text in enumerate(whole.texts(rate)) if text.lower() not in _NO_VALUE]
    )
    if len(table) < 2:
        raise InputError(f"{path}: a rate trace needs values at two times or more")
    time_s, values = rates_by_time(table, rate)
    if len(time_s) < 2 or not values.any():
        raise InputError(f"{path}: a rate trace needs values at two times or more, and one above zero")
    mean = np.average(values, weights=np.gradient(time_s))
    steps = np.diff(time_s)
    notes = [
        f"Demand follows {quote(table.headers[rate])} in {path}, divided by its mean of {mean:.6g}: "
        f"{len(time_s):,} values, typically {np.median(steps):g} s apart."
    ]
    if gaps := max((steps > 1.5 * np.median(steps)).sum(), len(whole) - len(table)):
        notes.append(f"Straight lines bridge {gaps} gaps in the rate trace.")
    return {"time_s": (time_s - time_s[0]).tolist(), "factor": (values / mean).tolist()}, notes


def read_task_trace(path: PathLike) -> tuple[dict[str, Any], list[str]]:
    """A task trace's columns in order of time, whatever the order of the rows; and notes."""
    table = read_table(path, _TASK_COLUMNS)
    table.require("device", *_TASK_SIZES)
    devices, notes = _devices(table)
    columns = {"time_s": read_times(table), "device": np.array(devices)}
    table.check("time" if "time" in table else "date", columns["time_s"] >= 0, "is before the start")
    for name in (*_TASK_SIZES, "container_kb"):
        if name in table:
            columns[name] = table.numbers(name)
            table.check(name, columns[name] >= 0, "is negative")
    table.check("deadline_s", columns["deadline_s"] > 0, "is not above zero")
    order = np.argsort(columns["time_s"], kind="stable")
    return {name: values[order].tolist() for name, values in columns.items()}, notes


def _devices(table: Table) -> tuple[list[int], list[str]]:
    if not str(table.cells["device"][0])[:1].isalpha():
        return read_indices(table, "device"), []
    names = table.texts("device")
    table.check("device", np.array([bool(name) for name in names]), "is empty")
    index_of = {name: index for index, name in enumerate(dict.fromkeys(names))}
    note = f"The {len(index_of):,} devices named in {table.source} are numbered in order of appearance."
    return [index_of[name] for name in names], [note]
