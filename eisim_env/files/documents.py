"""YAML, JSON and TOML files as plain data."""

import json
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from eisim_env.errors import InputError, within
from eisim_env.files.atomic import write_text
from eisim_env.files.text import MAX_DEPTH, PathLike, opened, read_text, too_deep
from eisim_env.files.yaml_text import format_yaml, parse_yaml
from eisim_env.validation import quote

FORMATS = {".yaml": "YAML", ".yml": "YAML", ".json": "JSON", ".toml": "TOML"}


def read_document(path: PathLike) -> Any:
    """The dicts, lists and values in a file, whose suffix gives its format."""
    with opened(path) as file:
        text = read_text(file)
    kind = format_of(path)
    with within(path):
        return parse_document(text, kind)


def parse_document(text: str, kind: str) -> Any:
    try:
        data = _PARSERS[kind](text) if text.strip() else None
    except InputError:
        raise
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        at = getattr(error, "pos", None)
        near = "" if at is None else f", near {quote(text[max(at - 15, 0) : at + 15])}"
        lines = "; JSON Lines need a name that ends in .jsonl" * ("Extra data" in str(error))
        raise InputError(f"not valid {kind}: {error}{near}{lines}") from None
    if data is None or (kind == "TOML" and not data):
        raise InputError("the file is empty")
    _check_depth([data], 0)
    return data


def write_document(path: PathLike, data: Mapping[str, Any], *, overwrite: bool = True) -> None:
    """Write atomically. TOML has no null, so keys whose value is None are left out of it."""
    if (kind := format_of(path)) == "JSON":
        text = json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    else:
        with within(path):
            text = tomli_w.dumps(_without_nulls(data)) if kind == "TOML" else format_yaml(dict(data))
    write_text(path, text, overwrite=overwrite)


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name must end in one of {', '.join(FORMATS)}")
    return FORMATS[suffix]


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"the key '{key}' is given twice")
        mapping[key] = value
    return mapping


_PARSERS: dict[str, Callable[[str], Any]] = {
    "JSON": lambda text: json.loads(text, object_pairs_hook=_unique_keys),
    "TOML": tomllib.loads,
    "YAML": parse_yaml,
}


def _check_depth(data: Any, depth: int = 1) -> None:
    if depth > MAX_DEPTH:
        raise too_deep()
    for item in data.values() if isinstance(data, dict) else data:
        if isinstance(item, dict | list):
            _check_depth(item, depth + 1)


def _without_nulls(data: Any, place: str = "") -> Any:
    if data is None:
        raise InputError(f"{place[1:]}: TOML has no null to put in a list; save as YAML or JSON")
    if isinstance(data, Mapping):
        return {
            key: _without_nulls(value, f"{place}.{key}") for key, value in data.items() if value is not None
        }
    return [_without_nulls(item, place) for item in data] if isinstance(data, list | tuple) else data
