"""The columns that were found in a table, and their cells as numbers or text."""

import dataclasses
import functools
import itertools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.hints import Hints
from eisim_env.files.numbers import decimal_mark, parse_number
from eisim_env.validation import quote

Spellings = Mapping[str, Sequence[str]]
"""For each column that is looked for, the headers that it may have, the preferred one first."""

OTHER = "other"
"""Look for this column to get the only one that has none of the other spellings."""
NUMBERED = "numbered"
"""Look for this to get the columns whose headers count up, such as 1 to 1440, as `numbered 0` and so on."""

_USUAL_DECIMAL_MARK = {",": ".", ";": ",", "\t": ".", "|": ".", " ": "."}
_NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "-")
_ROWS_SHOWING_THE_MARK = 20_000


@dataclasses.dataclass(frozen=True)
class Table:
    source: str
    headers: dict[str, str]
    """The file's own header of each column that was found."""
    ignored: tuple[str, ...]
    cells: Mapping[str, Any]
    """Arrow arrays of text, or NumPy arrays for columns that are known to be numeric."""
    lines: Any
    """Where each row stands in the file."""
    delimiter: str | None = None
    mapped_as: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """For a column that a mapping gives, the name that it is given there."""
    in_formulas: frozenset[str] = frozenset()
    """The headers that a mapping uses."""
    hints: Hints = dataclasses.field(default_factory=Hints)
    notes: list[str] = dataclasses.field(default_factory=list)
    """What was assumed in reading it."""
    crs: str | None = None
    """The system of its x and y, if the file names one."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def name_of(self, column: str) -> str:
        """The name that may tell its unit, in plain form."""
        return plain_name(self.mapped_as.get(column, self.headers[column]))

    def require(self, *columns: str) -> None:
        missing = [column for column in columns if column not in self]
        if missing:
            present = ", ".join(map(quote, (*self.headers.values(), *self.ignored)[:24]))
            raise InputError(
                f"{self.source}: has no column {', '.join(missing)}; it has {present}. "
                f"An import takes ours from yours with --map {missing[0]}=COLUMN"
            )

    def cell(self, column: str, row: int) -> str:
        return str(self.cells[column][row])

    def texts(self, column: str) -> list[str]:
        codes, distinct = self.distinct(column)
        return [distinct[code] for code in codes.tolist()]

    def distinct(self, column: str) -> tuple[NDArray[np.int64], list[str]]:
        """Each row's place among the different cells, and those as text, in order of appearance."""
        cells = self.cells[column]
        coded = pc.dictionary_encode(
            pa.chunked_array([cells]) if isinstance(cells, np.ndarray) else cells
        ).combine_chunks()
        return coded.indices.to_numpy().astype(np.int64), [*map(str, coded.dictionary.to_pylist())]

    def is_blank(self, column: str) -> NDArray[np.bool_]:
        if isinstance(cells := self.cells[column], np.ndarray):
            return np.isnan(cells)
        return np.asarray(pc.is_in(pc.utf8_lower(cells), pa.array(_NO_VALUE)).to_numpy())

    def numbers(self, column: str, *, below_1000: bool = False) -> NDArray[np.float64]:
        """Finite numbers. With `below_1000`, the mark in 1,234 or 1.234 can only be a decimal one."""
        self.require(column)
        values = self._plain_numbers(column)
        if values is not None:
            self.check(column, np.isfinite(values), "is not a number")
            return values
        shown = self._mark_of([column]) or self._shared_mark
        usual = _USUAL_DECIMAL_MARK[self.delimiter or ","]
        codes, texts = self.distinct(column)
        values = np.empty(len(texts))
        for code, text in enumerate(texts):
            own = "," if "," in text else "."
            try:
                values[code] = parse_number(
                    text, own if below_1000 else shown or (own if own == usual else None)
                )
            except ValueError as error:
                raise self.error(column, int(np.argmax(codes == code)), str(error)) from None
        return values[codes]

    def check(self, column: str, fine: NDArray[np.bool_], cause: str) -> None:
        """Refuse the first row that is not `fine`."""
        if not fine.all():
            raise self.error(column, int(fine.argmin()), cause)

    def error(self, column: str, row: int, cause: str) -> InputError:
        cell = self.cell(column, row)
        place = f"{self.place_word} {self.lines[row]}, column {quote(self.headers[column])}"
        return InputError(f"{self.source}: {place}: {quote(cell) if cell else 'the cell'} {cause}")

    @property
    def place_word(self) -> str:
        return "line" if self.delimiter else "row"

    def only_rows(self, is_kept: NDArray[np.bool_]) -> "Table":
        if is_kept.all():
            return self
        cells = {
            column: values[is_kept] if isinstance(values, np.ndarray) else values.filter(is_kept)
            for column, values in self.cells.items()
        }
        return dataclasses.replace(self, cells=cells, lines=np.asarray(self.lines)[is_kept])

    def unused(self, *columns: str) -> list[str]:
        """A note on the file's columns that were not looked for, and on these."""
        spare = [self.headers[column] for column in columns if column in self]
        names = [name for name in (*spare, *self.ignored) if name not in self.in_formulas]
        more = f" and {len(names) - 40:,} more" if len(names) > 40 else ""
        return (
            [f"Columns of {self.source} that are not used: {', '.join(names[:40])}{more}."] if names else []
        )

    @functools.cached_property
    def _shared_mark(self) -> str | None:
        return self._mark_of(self.cells)

    @functools.cached_property
    def _has_commas(self) -> bool:
        texts = (cells for cells in self.cells.values() if not isinstance(cells, np.ndarray))
        return self.delimiter == ";" or any(
            pc.any(pc.match_substring_regex(cells, r",\d")).as_py() for cells in texts
        )

    def _mark_of(self, columns: Iterable[str]) -> str | None:
        texts = (self.cells[column] for column in columns if not isinstance(self.cells[column], np.ndarray))
        return decimal_mark(
            itertools.chain.from_iterable(cells[:_ROWS_SHOWING_THE_MARK].to_pylist() for cells in texts)
        )

    def _plain_numbers(self, column: str) -> NDArray[np.float64] | None:
        """The quick way, for a column in which no mark can be mistaken."""
        cells = self.cells[column]
        if isinstance(cells, np.ndarray):
            return cells.astype(np.float64, copy=False)
        if self._has_commas and pc.any(pc.match_substring_regex(cells, r"[.,]")).as_py():
            mark = self._mark_of([column]) or self._shared_mark
            if not mark or pc.any(pc.match_substring(cells, ".,".replace(mark, ""))).as_py():
                return None
            cells = pc.replace_substring(cells, ",", ".")
        try:
            return np.asarray(pc.cast(cells, pa.float64()).to_numpy())
        except pa.ArrowInvalid:
            return None


def as_text(cells: Iterable[str]) -> Any:
    return pa.chunked_array([pa.array(cells, pa.string())])


def plain_name(header: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def known_names(spellings: Spellings) -> set[str]:
    return {plain_name(option) for options in spellings.values() for option in options} - {""}


def numbered(header: Sequence[str]) -> list[int]:
    """The positions of three or more headers in a row that count up from 0 or 1."""
    positions = [position for position, cell in enumerate(header) if re.fullmatch(r"[0-9]{1,6}(\.0+)?", cell)]
    counts = [int(float(header[position])) for position in positions]
    is_run = len(counts) > 2 and counts[0] < 2 and counts == list(range(counts[0], counts[0] + len(counts)))
    return positions if is_run else []


def locate(header: Sequence[str], spellings: Spellings, file: object) -> dict[str, int]:
    """The position of each wanted column."""
    names = [plain_name(cell) for cell in header]
    positions = {}
    for column, options in spellings.items():
        name = next((name for name in map(plain_name, options) if name and name in names), None)
        if name is not None and names.count(name) > 1:
            raise InputError(f"{file}: the column {quote(header[names.index(name)])} appears twice")
        if name is not None:
            positions[column] = names.index(name)
    if NUMBERED in spellings:
        positions |= {f"{NUMBERED} {count}": position for count, position in enumerate(numbered(header))}
    taken = set(positions.values())
    rest = [position for position, name in enumerate(names) if name and position not in taken]
    if OTHER in spellings and len(rest) == 1:
        positions[OTHER] = rest[0]
    return positions


def describe(header: Sequence[str], positions: dict[str, int]) -> tuple[dict[str, str], tuple[str, ...]]:
    taken = set(positions.values())
    ignored = tuple(cell for position, cell in enumerate(header) if cell and position not in taken)
    return {column: header[position] for column, position in positions.items()}, ignored
