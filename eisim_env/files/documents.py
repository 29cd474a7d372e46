"""YAML, JSON and TOML files as plain data."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eisim_env.errors import InputError, within
from eisim_env.files.atomic import write_text
from eisim_env.files.text import PathLike, decode_file
from eisim_env.files.yaml_text import MAX_DEPTH, format_yaml, parse_yaml

MAX_DOCUMENT_MB = 100
FORMATS = {".yaml": "YAML", ".yml": "YAML", ".json": "JSON", ".toml": "TOML"}


def read_document(path: PathLike, kind: str | None = None) -> Any:
    """The dicts, lists and values in a file, whose suffix gives its format unless `kind` does."""
    decoded = decode_file(path, MAX_DOCUMENT_MB)
    kind = kind or format_of(path)
    hint = ". The file is not UTF-8, which may be the cause" if decoded.guessed else ""
    try:
        data = _parse(decoded.text, kind)
        _check_depth(data)
    except InputError as error:
        raise InputError(f"{path}: {error}{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested more than {MAX_DEPTH} levels deep") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid {kind}: {error}{hint}") from None
    if data is None or (kind == "TOML" and not data):
        raise InputError(f"{path}: the file is empty")
    if decoded.guessed:
        decoded.refuse_garbled(str(data), path)
    return data


def write_document(path: PathLike, data: Mapping[str, Any], *, overwrite: bool = True) -> None:
    """Write atomically. TOML has no null, so keys whose value is None are left out of it."""
    kind = format_of(path)
    with within(str(path)):
        text = format_document(data, kind)
    write_text(path, text, overwrite=overwrite)


def format_document(data: Mapping[str, Any], kind: str = "YAML") -> str:
    if kind == "JSON":
        return json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    if kind == "TOML":
        import tomli_w

        return tomli_w.dumps(_without_nulls(data))
    return format_yaml(dict(data))


def format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name must end in one of {', '.join(FORMATS)}")
    return FORMATS[suffix]


def _parse(text: str, kind: str) -> Any:
    if not text.strip():
        return None
    if kind == "JSON":
        return json.loads(text, object_pairs_hook=_unique_keys)
    return tomllib.loads(text) if kind == "TOML" else parse_yaml(text)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"the key '{key}' is given twice")
        mapping[key] = value
    return mapping


def _check_depth(data: Any, depth: int = 1) -> None:
    if not isinstance(data, dict | list):
        return
    if depth > MAX_DEPTH:
        raise InputError(f"is nested more than {MAX_DEPTH} levels deep")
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
