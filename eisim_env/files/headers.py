"""Which of a table's columns are ours, and which units their names give."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence

from eisim_env.errors import InputError
from eisim_env.validation import quote

Rows = Sequence[Sequence[str]]
Spellings = Mapping[str, Sequence[str]]
"""For each column that is looked for, the names that it may have, the preferred one first."""

OTHER = "other"
"""Look for this column to get the only one that has none of the other spellings."""
NUMBERED = "numbered"
"""Look for this to get the columns whose names count up, such as 1 to 1440, as `numbered 0` and so on."""

UNIT_WORDS = {
    "s": ("s", "sec", "second", "seconds"),
    "ms": ("ms", "millis", "milliseconds"),
    "us": ("us", "\u03bcs", "micros", "microseconds"),
    "ns": ("ns", "nanos", "nanoseconds"),
    "min": ("min", "minute", "minutes"),
    "h": ("h", "hour", "hours"),
    "d": ("day", "days"),
    "metres": ("m", "metres", "meters", "easting", "northing"),
    "km": ("km",),
}
MAX_COLUMNS = 20_000
HEAD_ROWS = 100
"""The header is among these."""
_COUNT = re.compile(r"[0-9]{1,6}(\.0+)?|[0-9](\.[0-9]+)?[eE]\+0[0-5]")
_NUMBER = re.compile(r"[-+]?\d")


@functools.lru_cache(maxsize=1024)
def plain_name(header: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def unit_in(header: str) -> str | None:
    """The unit that its last word names, as in `t_s`, `timeMs` or `Time (ms)`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]", " ", unicodedata.normalize("NFKC", header)).lower().split()
    return next((unit for unit, names in UNIT_WORDS.items() if words and words[-1] in names), None)


def known_names(spellings: Spellings) -> set[str]:
    return {plain_name(option) for options in spellings.values() for option in options} - {""}


def find_header(rows: Rows, spellings: Spellings, names: Sequence[str] | None) -> tuple[int, list[str]]:
    """The first row of data, and the names of the columns. Whatever stands above the header is a title."""
    if not (filled := [number for number, row in enumerate(rows) if any(row)]):
        raise InputError("the file is empty")
    begins = f"it begins with {quote(' '.join(rows[filled[0]]))}"
    if names:
        for number, row in enumerate(rows):
            if len(row) >= len(names) and not any(row[len(names) :]) and re.search(r"\d", "".join(row)):
                while number and 1 < len(above := rows[number - 1]) < len(names) and _NUMBER.match(above[0]):
                    number -= 1  # its last cells are empty
                return number, list(names)
        raise InputError(f"--columns names {len(names)} columns, but no row has that many; {begins}")
    known, points = known_names(spellings), {*map(plain_name, spellings.get("point", ())[:3])}

    def rank(number: int) -> tuple[int, bool, bool, int]:
        row = rows[number]
        is_wide = NUMBERED in spellings and bool(_numbered(row))
        is_words = is_wide or not any(map(_NUMBER.match, row))
        found = known.intersection(map(plain_name, row))
        ours = len(found) + len(found & points)  # a point stands for two columns
        # A title comes before the header, and a repeat of the header after it.
        return ours, is_words, sum(map(bool, row)) > 1, rows.index(row) if ours else -number

    best = max(filled, key=rank)
    ours, is_words, *_ = rank(best)
    if ours < 2 and not (OTHER in spellings and is_words):  # one of our words may be in a title by chance
        wanted = ", ".join([options[0] for options in spellings.values() if options][:8])
        raise InputError(
            f"found no header with columns such as {wanted}; {begins}. If its columns have other names, give "
            "ours with --map. If it has no header, name them with --columns NAME,NAME,... "
            "(`columns` in Python)"
        )
    header, below = list(rows[best]), next((rows[number] for number in filled if number > best), [""])
    begins_with_dates = re.match(r"\d{4}-\d\d-\d\d", below[0])
    if begins_with_dates and not header[0] and "timestamp" not in map(plain_name, header):
        header[0] = "timestamp"  # pandas writes an index of times without a name
    return best + 1, header


def locate(header: Sequence[str], spellings: Spellings) -> dict[str, int]:
    """The position of each wanted column."""
    if len(header) > MAX_COLUMNS:
        raise InputError(f"has more than {MAX_COLUMNS:,} columns, which is the limit")
    names, positions = [plain_name(cell) for cell in header], {}
    for column, options in spellings.items():
        if name := next((name for name in map(plain_name, options) if name and name in names), None):
            if names.count(name) > 1:
                raise InputError(f"the column {quote(header[names.index(name)])} appears twice")
            positions[column] = names.index(name)
    if NUMBERED in spellings:
        positions |= {f"{NUMBERED} {count}": position for count, position in enumerate(_numbered(header))}
    taken = set(positions.values())
    rest = [position for position, name in enumerate(names) if name and position not in taken]
    return positions | ({OTHER: rest[0]} if OTHER in spellings and len(rest) == 1 else {})


def _numbered(header: Sequence[str]) -> list[int]:
    """The positions of three or more names in a row that count up from 0 or 1."""
    positions = [position for position, cell in enumerate(header) if _COUNT.fullmatch(cell)]
    counts = [int(float(header[position])) for position in positions]
    is_run = len(counts) > 2 and counts[0] < 2 and counts == list(range(counts[0], counts[0] + len(counts)))
    return positions if is_run else []
