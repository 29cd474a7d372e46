"""Numbers as people write them: with decimal commas, thousands separators or a typographic minus."""

import math
import re
from collections.abc import Iterable

_TIDY = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u2019", "--   '")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ '{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """What `text` means under each decimal mark, "." or ",", that makes a finite number of it."""
    text = text.translate(_TIDY).strip().removeprefix("'").removesuffix("°")
    found = {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The only mark under which all the numbers among these texts can be read."""
    marks = set.intersection({".", ","}, *map(set, filter(None, map(readings, texts))))
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = None) -> float:
    """`mark` decides a number such as 1,234, which reads both ways. Raises `ValueError` with the cause."""
    if not (found := readings(text)):
        raise ValueError("is not a number" if text.strip() else "is empty")
    if len(set(found.values())) == 1:
        return found.popitem()[1]
    if mark is None:
        raise ValueError(
            f"could be {found['.']:g} or {found[',']:g}; drop the thousands separator, or add a 0 "
            "to the decimals"
        )
    return found[mark]
