"""Numbers as people write them: with decimal commas, thousands separators or a typographic minus."""

import math
import re
from collections.abc import Iterable

_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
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
    found = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(text):
            value = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
            if math.isfinite(value):
                found[mark] = value
    return found


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of these numbers, if some of them show it and none contradicts it."""
    candidates = (readings(text) for text in set(texts) if "." in text or "," in text)
    shown = {next(iter(found)) for found in candidates if len(found) == 1}
    return shown.pop() if len(shown) == 1 else None


def parse_number(text: str, mark: str | None = None) -> float:
    """`mark` decides a number such as 1,234, which reads both ways. Raises `ValueError` with the cause."""
    found = readings(text)
    values = set(found.values())
    if len(values) == 1:
        return values.pop()
    if not values:
        raise ValueError("is not a number" if text.strip() else "is empty")
    if mark is None:
        raise ValueError(
            f"could be {found['.']:g} or {found[',']:g}; "
            "drop the thousands separator, or add a 0 to the decimals"
        )
    return found[mark]


def number_as_text(value: float) -> str:
    """With a 0 after 1.234, so that it cannot be taken for a thousand."""
    text = str(int(value)) if value.is_integer() and abs(value) < 1e18 else repr(value)
    return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
