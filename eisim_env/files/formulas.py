"""Our columns from a user's: `TaskSize:Mbit * CyclesPerBit`. A formula is parsed as data, and never run.

It is products of columns and numbers, joined by ` + ` or ` - `. Each may have a `:unit`, and a
name may be quoted.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eisim_env.errors import InputError
from eisim_env.validation import quote, suggest

_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86_400.0}
UNITS = {
    **{name: ("time", seconds) for name, seconds in SECONDS.items()},
    **{f"{prefix}bit": ("size", factor) for prefix, factor in _PREFIXES.items()},
    **{f"{prefix}B": ("size", 8 * factor) for prefix, factor in _PREFIXES.items()},
    **{name: ("size", 8 * 1024.0**power) for power, name in enumerate(("KiB", "MiB", "GiB"), start=1)},
    **{f"{prefix}cycles": ("length", factor) for prefix, factor in _PREFIXES.items()},
    **{f"{prefix}bps": ("speed", factor) for prefix, factor in _PREFIXES.items()},
    "MI": ("length", 1e6),
    "m": ("distance", 1.0),
    "km": ("distance", 1e3),
}
_ENDINGS = {unit.lower(): unit for unit in (*SECONDS, "kB", "MI", "Mbps", "Gbps", "m", "km")}
_FACTOR = re.compile(
    r"""\s*(?:"([^"]+)"|((?:(?!\s[+-]\s)[^*/:"])+))\s*(?::\s*(\w+))?\s*?(\s[+-]\s|[*/]|\s*$)"""
)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LONGEST = 1000


class _Factor(NamedTuple):
    source: str | float
    unit: str | None
    power: int


class Formula:
    """For the column `target`, whose unit is the end of its name, as in `input_kb`."""

    def __init__(self, target: str, text: str) -> None:
        self.target, self.text, self._terms = target, text, [(1, list[_Factor]())]
        position, power = 0, 1
        while True:
            if not (found := _FACTOR.match(text[:_LONGEST], position)) or len(text) > _LONGEST:
                raise self.error("is not a product of columns and numbers, such as Size:Mbit*CyclesPerBit")
            quoted, name, unit, sign = found[1], (found[2] or "").strip(), found[3], found[4].strip()
            if unit and unit not in UNITS:
                raise self.error(f"has the unknown unit {quote(unit)}; {suggest(unit, UNITS)}")
            source = float(name) if _NUMBER.fullmatch(name) else quoted or name
            self._terms[-1][1].append(_Factor(source, unit, power))
            if not sign:
                break
            position, power = found.end(), -1 if sign == "/" else 1
            if sign in "+-":
                self._terms.append((1 if sign == "+" else -1, []))

    @property
    def sources(self) -> list[str]:
        return [factor.source for _, term in self._terms for factor in term if isinstance(factor.source, str)]

    @property
    def has_units(self) -> bool:
        return any(factor.unit for _, term in self._terms for factor in term)

    @property
    def is_a_name(self) -> bool:
        """Whether it only renames a column, which may then hold text."""
        return len(self.sources) == sum(len(term) for _, term in self._terms) == 1 and not self.has_units

    def set_unit(self, source: str, unit: str) -> None:
        for _, term in self._terms:
            term[:] = [each._replace(unit=unit) if each.source == source else each for each in term]

    def value(self, numbers_of: Callable[[str], Any]) -> Any:
        total: Any = 0.0
        with np.errstate(all="ignore"):
            for sign, term in self._terms:
                product = np.float64(sign * self._scale(term))
                for source, _, power in term:
                    values = numbers_of(source) if isinstance(source, str) else source
                    product = product * values if power > 0 else product / values
                total = total + product
        return total

    def error(self, cause: str) -> InputError:
        return InputError(f"--map {self.target}={quote(self.text)}: {cause}")

    def _scale(self, term: list[_Factor]) -> float:
        """Without a unit, a product is in the target's. A length may be a size times cycles for each bit."""
        kinds, scale = Counter[str](), np.float64(1)
        for _, unit, power in term:
            if unit:
                kinds[UNITS[unit][0]] += power
                scale *= np.float64(UNITS[unit][1]) ** power
        found = {kind: power for kind, power in kinds.items() if power}
        if not found:
            return float(scale)
        wanted, per_unit = UNITS.get(_ENDINGS.get(self.target.rpartition("_")[2], ""), (None, 1.0))
        is_cycles = wanted == "length" and len(term) > 1 and found in ({"size": 1}, {"size": 1, "length": 1})
        if found != {wanted: 1} and not is_cycles:
            kind = f"a {wanted}" if wanted else "without a unit"
            raise self.error(f"its units give {' and '.join(found)}, but {self.target} is {kind}")
        return float(scale / per_unit)
