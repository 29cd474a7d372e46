"""The places in a scenario's data where a file may stand for a table."""

from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

from eisim_env.cep.builtin import BUILT_IN
from eisim_env.errors import InputError
from eisim_env.files.numbers import readings
from eisim_env.scenario.keys.network import Area
from eisim_env.scenario.overrides import apply_overrides, value_at
from eisim_env.scenario.readers.geography import project
from eisim_env.scenario.readers.places import read_devices
from eisim_env.scenario.readers.traces import read_rate_trace, read_task_trace
from eisim_env.validation import Model, validate

_RATE_TRACE = "demand.rate_trace"
_TASK_TRACE = "workload.task_trace"


def anchor_paths(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`data` with the paths that are still text taken as relative to `folder`."""
    texts = {key: value_at(data, key) for key in ("devices", _TASK_TRACE, _RATE_TRACE, f"{_RATE_TRACE}.file")}
    applications = value_at(data, "workload.applications")
    for index, application in enumerate(applications if isinstance(applications, list | tuple) else ()):
        if isinstance(query := value_at(application, "query"), str) and query not in BUILT_IN:
            texts[f"workload.applications.{index}.query"] = query
    for key, text in texts.items():
        if isinstance(text, str) and text.strip() and not readings(text):
            if text.startswith("~/"):
                text = str(Path.home() / text[2:])
            # A scenario written on Windows should also load elsewhere.
            data = apply_overrides(data, {key: folder / text.replace("\\", "/")})
    return data


def read_tables(data: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """`data` with the content of each table's file in place of its path, and notes on the reading."""
    tables: dict[str, Any] = {}
    notes: list[str] = []
    if isinstance(data["devices"], PurePath):
        tables["devices"] = _device_table(data)
    if isinstance(tasks := value_at(data, _TASK_TRACE), PurePath):
        tables[_TASK_TRACE], notes = read_task_trace(tasks)
    rates = value_at(data, _RATE_TRACE)
    options = dict(rates) if isinstance(rates, Mapping) else {"file": rates}
    if isinstance(file := options.pop("file", None), PurePath):
        column = options.pop("column", None)
        columns, rate_notes = read_rate_trace(file, None if column is None else str(column))
        data = apply_overrides(data, {_RATE_TRACE: None})
        tables[_RATE_TRACE] = options | columns
        notes += rate_notes
    return apply_overrides(data, tables), notes


def _device_table(data: dict[str, Any]) -> dict[str, Any]:
    kinds = data["device_types"] if isinstance(data["device_types"], list | tuple) else ()
    names = [str(dict(kind).get("name")) for kind in kinds if isinstance(kind, Model | Mapping)]
    anchor = validate(Area, data["area"], "area").anchor if value_at(data, "area.anchor") else None
    devices = read_devices(data["devices"], names, prefer_degrees=anchor is not None)
    xy_m = devices.positions.values
    if devices.positions.in_degrees:
        if anchor is None:
            raise InputError(
                f"{data['devices']}: gives latitude and longitude, but the scenario's map has no place on "
                "Earth (area.anchor); build one with `eisim scenario import`"
            )
        xy_m = project(xy_m, anchor).round(2)
    return {"x_m": xy_m[:, 0].tolist(), "y_m": xy_m[:, 1].tolist(), **devices.columns}
