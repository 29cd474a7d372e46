"""The attributes of a graph's nodes or edges, which remember those that were used."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from eisim_env.errors import InputError
from eisim_env.files.formulas import Formula
from eisim_env.files.headers import plain_name
from eisim_env.files.numbers import parse_number
from eisim_env.validation import quote, suggest

_PAIRS = ("pos", "position", "coordinates")
_NESTED = ("graphics", "viz", "position")


class Attributes:
    """Of one node or edge, by plain name."""

    def __init__(self, data: Mapping[Any, Any], owner: str) -> None:
        self.owner = owner
        self._values: dict[str, tuple[str, Any]] = {}
        self.used: set[str] = set()
        self.is_drawn = False
        """Whether its x and y are from the part of a format that is for pictures."""
        self._add(data)

    def __contains__(self, name: str) -> bool:
        return plain_name(name) in self._values

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self._values.values()]

    def peek(self, name: str) -> Any:
        return self._values.get(plain_name(name), (name, None))[1]

    def get(self, name: str) -> Any:
        self.used.add(plain_name(name))
        return self.peek(name)

    def first_of(self, names: Sequence[str]) -> str | None:
        return next((name for name in names if name in self), None)

    def number(self, name: str) -> float:
        value = self.get(name)
        try:
            text = str(value)
            return parse_number(text, "." if isinstance(value, numbers.Real) or "," not in text else None)
        except ValueError as error:
            raise InputError(f"{self.owner}: {name}: {quote(value)} {error}") from None

    def apply(self, formula: Formula) -> None:
        """Where it has all that the formula needs."""
        if all(name in self for name in formula.sources):
            value = self.get(formula.sources[0]) if formula.is_a_name else float(formula.value(self.number))
            self._values[plain_name(formula.target)] = (formula.target, value)

    def _add(self, data: Mapping[Any, Any]) -> None:
        inner: list[Mapping[Any, Any]] = []
        for key, value in data.items():
            name = plain_name(str(key))
            pair = value.strip("()[] ").split(",") if isinstance(value, str) else value
            if name in _NESTED and isinstance(value, Mapping):
                inner.append(value)
                self.is_drawn |= name != "position" and "x" not in self and "x" not in data
            elif name in _PAIRS and isinstance(pair, list | tuple | np.ndarray) and len(pair) >= 2:
                inner.append({"x": pair[0], "y": pair[1]})
            elif value is not None and str(value).strip().lower() not in ("", "nan"):
                self._values.setdefault(name, (str(key), value))
        for part in inner:
            self._add(part)


def apply_to_all(formula: Formula, owners: Sequence[Attributes]) -> None:
    names = dict.fromkeys(name for each in owners for name in each.names)
    for source in formula.sources:
        if plain_name(source) not in map(plain_name, names):
            raise formula.error(f"there is no attribute {quote(source)}; {suggest(source, names)}")
    for each in owners:
        each.apply(formula)


def unused_names(owners: Iterable[Attributes]) -> list[str]:
    """Those that none of them used."""
    names, used = dict[str, None](), {"id", "key"}
    for each in owners:
        names |= dict.fromkeys(each.names)
        used |= each.used
    return [name for name in names if plain_name(name) not in used]
