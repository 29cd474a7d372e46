"""The attributes of a graph's nodes or edges, as a table with a row for each."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from eisim_env.files.columns import Table
from eisim_env.files.headers import plain_name
from eisim_env.files.hints import Hints
from eisim_env.files.records import from_records
from eisim_env.files.tables import parse_mapping, with_formulas
from eisim_env.jit.routines import Floats

Attributes = Mapping[Any, Any]
_PAIRS = ("pos", "position", "coordinates")
_DRAWINGS = ("graphics", "viz")


def attribute_table(
    kind: str, rows: Sequence[tuple[str, Attributes]], names: Iterable[str], hints: Hints
) -> Table:
    """Each of the `names` is a column of its own, since one row may use another spelling than the next."""
    formulas, wanted = parse_mapping(hints.take("mapping"), {name: (name,) for name in names})
    spelled: dict[str, str] = {}
    table = from_records([_flattened(data, spelled) for _, data in rows], wanted)
    table.frame = table.frame.set_axis([owner for owner, _ in rows])
    table.header = [spelled[name] for name in table.header]
    table.source, table.place_word, table.decimal = "attributes", kind, hints.take("decimal")
    return with_formulas(table, formulas)


def first_numbers(table: Table, factors: Mapping[str, float], least: float = -1e30) -> Floats:
    """Each row's from the first of these columns in which it has one, times that column's factor."""
    values = np.full(len(table), np.nan)
    for name, factor in factors.items():
        if name in table and (is_first := np.isnan(values) & ~table.is_blank(name)).any():
            numbers = (rows := table.only_rows(is_first)).numbers(name)
            rows.check(name, (least <= numbers) & (numbers <= 1e30), f"is not between {least:g} and 1e30")
            values[is_first] = factor * numbers
    return values


def is_drawn(data: Attributes) -> bool:
    """Whether its x and y are from the part of a format that is for pictures."""
    nested = {plain_name(str(key)) for key, value in data.items() if isinstance(value, Mapping)}
    return not nested.isdisjoint(_DRAWINGS) and "x" not in data


def as_text(value: object) -> str:
    """JSON can hold half of a surrogate pair, which no file can be written with."""
    return unicodedata.normalize("NFC", str(value).strip().encode(errors="replace").decode())


def _flattened(data: Attributes, spelled: dict[str, str]) -> dict[str, Any]:
    """By plain name, with the keys of a nested position. `spelled` collects the file's own names."""
    own, inner = dict[str, Any](), dict[str, Any]()
    for key, value in data.items():
        name = plain_name(str(key))
        pair = value.strip("()[] ").split(",") if isinstance(value, str) else value
        if name in (*_DRAWINGS, "position") and isinstance(value, Mapping):
            inner = _flattened(value, spelled) | inner
        elif name in _PAIRS and isinstance(pair, list | tuple | np.ndarray) and len(pair) >= 2:
            inner = _flattened({"x": pair[0], "y": pair[1]}, spelled) | inner
        elif value is not None and (text := as_text(value)).lower() not in ("", "nan"):
            own.setdefault(name, text if isinstance(value, str) else value)
            spelled.setdefault(name, as_text(key))
    return inner | own
