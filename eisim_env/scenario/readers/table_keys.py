"""Reading the files that stand for tables in a scenario's data."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from eisim_env.errors import InputError
from eisim_env.files.hints import Hints, TraceHints
from eisim_env.files.rates import read_rates
from eisim_env.files.tables import read_table
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.network import Anchor, Area
from eisim_env.scenario.keys.population import Tracks
from eisim_env.scenario.overrides import apply_overrides, value_at
from eisim_env.scenario.readers.geography import project
from eisim_env.scenario.readers.places import Devices, read_devices
from eisim_env.scenario.readers.positions import Positions
from eisim_env.scenario.readers.traces import rate_trace_keys, read_task_trace
from eisim_env.validation import Model, validate

_RATE_TRACE, _TASK_TRACE, _TRACKS = "demand.rate_trace", "workload.task_trace", "mobility.tracks"


def with_tables(data: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    tables: dict[str, Any] = {}
    notes: list[str] = []
    if isinstance(data["devices"], PurePath):
        tables, notes = _devices(data)
    if isinstance(file := value_at(data, _TRACKS), PurePath):
        table = read_table(file, {name: (name,) for name in Tracks.model_fields})
        tables[_TRACKS] = {
            "device": table.indices("device"),
            **{name: table.numbers(name) for name in ("time_s", "x_m", "y_m")},
        }
        notes += table.last_notes()
    if isinstance(file := value_at(data, _TASK_TRACE), PurePath):
        tasks = read_task_trace(file, Hints())
        tables[_TASK_TRACE] = tasks.columns
        notes += tasks.notes
    rates = value_at(data, _RATE_TRACE)
    options = dict(rates) if isinstance(rates, Mapping) else {"file": rates}
    if isinstance(file := options.pop("file", None), PurePath):
        column = options.pop("column", None)
        answers = {name: options.pop(name, None) for name in TraceHints.model_fields}
        hints = validate(Hints, answers, _RATE_TRACE)
        rates = read_rates(file, None if column is None else str(column), hints)
        columns, rate_notes = rate_trace_keys(rates)
        hints.refuse_unused(_RATE_TRACE)
        data = apply_overrides(data, {_RATE_TRACE: None})
        tables[_RATE_TRACE] = options | columns
        notes += rate_notes
    return apply_overrides(data, tables), notes


def device_keys(devices: Devices, xy_m: Floats, start_s: float | None = None) -> dict[str, Any]:
    """Given their positions on the map. Tracks count from `start_s`, or from their first fix."""
    x_m, y_m = xy_m[devices.first_rows].T
    keys: dict[str, Any] = {"devices": {"x_m": x_m, "y_m": y_m, **devices.columns}}
    if fixes := devices.fixes:
        time_s = fixes.clock.seconds - (fixes.clock.seconds.min() if start_s is None else start_s)
        keys[_TRACKS] = {"device": fixes.device, "time_s": time_s, "x_m": xy_m[:, 0], "y_m": xy_m[:, 1]}
    return keys


def on_the_map(positions: Positions, anchor: Anchor | None) -> Floats | None:
    """In metres. None for degrees on a map that has no place on Earth."""
    if not positions.in_degrees:
        return positions.values
    return project(positions.values, anchor).round(2) if anchor else None


def _devices(data: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    kinds = data["device_types"] if isinstance(data["device_types"], list | tuple) else ()
    names = [str(dict(kind).get("name")) for kind in kinds if isinstance(kind, Model | Mapping)]
    anchor = validate(Area, data["area"], "area").anchor if value_at(data, "area.anchor") else None
    devices = read_devices(data["devices"], names, Hints(), prefer_degrees=anchor is not None)
    if (xy_m := on_the_map(devices.positions, anchor)) is None:
        raise InputError(
            f"{data['devices']}: gives latitude and longitude, but the scenario's map has no place on "
            "Earth (area.anchor); build one with `eisim scenario import`"
        )
    return device_keys(devices, xy_m), devices.notes
