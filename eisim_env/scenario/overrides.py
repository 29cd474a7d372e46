"""Changes to a scenario's plain data: nested mappings merge, and dotted keys reach inside."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eisim_env.errors import InputError
from eisim_env.files.hints import TraceHints
from eisim_env.files.text import MAX_DEPTH
from eisim_env.scenario.keys.built_in_workloads import built_in_workload
from eisim_env.scenario.keys.columns import MOST_ROWS_AS_TUPLES
from eisim_env.validation import Model, quote

# Columns of two tables do not belong together, so a new table replaces the old one whole.
_TABLES = ("devices", "task_trace", "tracks")
SWITCHES = ("peers", "registry", "presence", "reclustering", "balance", "control")
_TRACE_COLUMNS, _TRACE_FILE = ("time_s", "factor"), ("file", "column", *TraceHints.model_fields)


def apply_overrides(data: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`data` with the changes made. Neither argument is altered."""
    return _merge(data, overrides, ())


def value_at(data: Any, dotted_key: str) -> Any:
    """The value under a dotted key of nested mappings and lists, or None."""
    for key in dotted_key.split("."):
        if isinstance(data, list | tuple) and key.isdecimal() and int(key) < len(data):
            data = data[int(key)]
        elif isinstance(data, Model):
            data = vars(data).get(key)
        else:
            data = data.get(key) if isinstance(data, Mapping) else None
    return data


def _merge(old: Any, new: Any, place: tuple[str, ...]) -> Any:
    if isinstance(new, np.ndarray | np.generic):
        return new if new.size > MOST_ROWS_AS_TUPLES else new.tolist()
    if not isinstance(new, Mapping):
        return new
    if place[-1:] == ("rate_trace",) and new.get("file") is not None and new.keys() & _TRACE_COLUMNS:
        raise InputError(f"{'.'.join(place)}: give either a file, or time_s and factor")
    merged = old if _refines(new, old, place) else {}
    # Shorter keys go first, so that "cloud.price" refines "cloud" wherever it stands.
    for key in sorted(new, key=lambda key: str(key).count(".")):
        merged = _assign(merged, str(key).split("."), new[key], place)
    return merged


def _refines(new: Mapping[Any, Any], old: Any, place: tuple[str, ...]) -> bool:
    """Whether `new` changes a part of `old`, rather than taking its place."""
    if isinstance(old, Mapping | Model):
        return not place or place[-1] not in _TABLES
    if old is None or not new:
        return False
    if place[-1] == "rate_trace":
        return "time_s" not in new
    if isinstance(old, list | tuple) and all(str(key)[:1].isdecimal() for key in new):
        return True
    return set(new) <= {"min", "max"}


def _assign(old: Any, path: list[str], value: Any, place: tuple[str, ...]) -> Any:
    if not path:
        return _merge(old, value, place)
    if len(place) > MAX_DEPTH:
        raise InputError(f"{place[0]}: is nested more than {MAX_DEPTH} levels deep")
    key, *rest = path
    parts = _opened(old, key, place)
    if isinstance(parts, dict):
        if place[-1:] == ("rate_trace",) and key in _TRACE_COLUMNS and "file" in parts:
            parts = {name: part for name, part in parts.items() if name not in _TRACE_FILE}
        parts[key] = _assign(parts.get(key), rest, value, (*place, key))
    elif key.isdecimal() and len(key) < 10 and int(key) < len(parts):
        parts[int(key)] = _assign(parts[int(key)], rest, value, (*place, key))
    else:
        raise InputError(f"{'.'.join(place)}: has no entry {quote(key)}; it lists {len(parts)}, from 0 up")
    return parts


def _opened(value: Any, key: str, place: tuple[str, ...]) -> dict[str, Any] | list[Any]:
    """A copy of `value` in which `key` can be set, with short forms spelled out."""
    if place == ("workload",) and isinstance(value, str):
        value = built_in_workload(value)
    if isinstance(value, Model | Mapping):
        return dict(value)
    if value is None or (isinstance(value, bool) and place[-1] in SWITCHES):
        return {}
    if key in ("min", "max"):
        is_pair = isinstance(value, list | tuple) and len(value) == 2
        return dict(zip(("min", "max"), value if is_pair else (value, value), strict=True))
    if isinstance(value, list | tuple):
        return list(value)
    if place[-1] == "rate_trace":
        return {"file": value}
    raise InputError(f"{'.'.join(place)}: is the single value {quote(value)}, so it has no key {quote(key)}")
