"""The columns that were found in a table, and their cells as numbers or text."""

import itertools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.numbers import decimal_mark, parse_number
from eisim_env.validation import quote

Spellings = Mapping[str, Sequence[str]]
"""For each column that is looked for, the headers that it may have, the preferred one first."""

OTHER = "other"
"""Look for this column to get the only one that has none of the other spellings."""

_USUAL_DECIMAL_MARK = {",": ".", ";": ",", "\t": ".", "|": ".", " ": "."}


@dataclass(frozen=True)
class Table:
    source: str
    headers: dict[str, str]
    """The file's own header of each column that was found."""
    ignored: tuple[str, ...]
    cells: Mapping[str, Any]
    """Lists of text, or arrays for columns that are known to be numeric."""
    lines: Sequence[int]
    delimiter: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def require(self, *columns: str) -> None:
        missing = [column for column in columns if column not in self]
        if missing:
            present = ", ".join(map(quote, (*self.headers.values(), *self.ignored[:20])))
            raise InputError(f"{self.source}: has no column {', '.join(missing)}; it has {present}")

    def texts(self, column: str) -> list[str]:
        cells = self.cells[column]
        return cells if isinstance(cells, list) else [str(value) for value in cells.tolist()]

    def numbers(self, column: str, *, below_1000: bool = False) -> NDArray[np.float64]:
        """Finite numbers. With `below_1000`, the mark in 1,234 or 1.234 can only be a decimal one."""
        self.require(column)
        values = self._plain_numbers(column)
        if values is not None:
            self.check(column, np.isfinite(values), "is not a number")
            return values
        texts = self.texts(column)
        shown = decimal_mark(texts) or decimal_mark(itertools.chain(*map(self.texts, self.cells)))
        usual = _USUAL_DECIMAL_MARK.get(self.delimiter or ",", ".")
        values = np.empty(len(texts))
        for row, text in enumerate(texts):
            own = "," if "," in text else "."
            try:
                values[row] = parse_number(
                    text, own if below_1000 else shown or (own if own == usual else None)
                )
            except ValueError as error:
                raise self.error(column, row, str(error)) from None
        return values

    def check(self, column: str, fine: NDArray[np.bool_], cause: str) -> None:
        """Refuse the first row that is not `fine`."""
        if not fine.all():
            raise self.error(column, int(fine.argmin()), cause)

    def error(self, column: str, row: int, cause: str) -> InputError:
        place = (
            f"{'line' if self.delimiter else 'row'} {self.lines[row]}, column {quote(self.headers[column])}"
        )
        cell = str(self.cells[column][row])
        return InputError(f"{self.source}: {place}: {quote(cell) if cell else 'the cell'} {cause}")

    def only_rows(self, rows: Sequence[int]) -> "Table":
        columns = {column: self.texts(column) for column in self.cells}
        cells = {column: [texts[row] for row in rows] for column, texts in columns.items()}
        lines = [self.lines[row] for row in rows]
        return Table(self.source, self.headers, self.ignored, cells, lines, self.delimiter)

    def _plain_numbers(self, column: str) -> NDArray[np.float64] | None:
        """The quick way, for tables in which no mark can be mistaken."""
        texts = (cells for cells in self.cells.values() if isinstance(cells, list))
        has_commas = self.delimiter == ";" or any(re.search(r",\d", " ".join(cells)) for cells in texts)
        if has_commas and isinstance(self.cells[column], list):
            return None
        try:
            return np.array(self.cells[column], dtype=np.float64)
        except ValueError:
            return None


def plain_name(header: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def locate(header: Sequence[str], spellings: Spellings, file: Path) -> dict[str, int]:
    """The position of each wanted column."""
    names = [plain_name(cell) for cell in header]
    positions = {}
    for column, options in spellings.items():
        name = next((name for name in map(plain_name, options) if name in names), None)
        if name is not None and names.count(name) > 1:
            raise InputError(f"{file}: the column {quote(header[names.index(name)])} appears twice")
        if name is not None:
            positions[column] = names.index(name)
    rest = [position for position, name in enumerate(names) if name and position not in positions.values()]
    if OTHER in spellings and len(rest) == 1:
        positions[OTHER] = rest[0]
    return positions


def describe(header: Sequence[str], positions: dict[str, int]) -> tuple[dict[str, str], tuple[str, ...]]:
    ignored = tuple(
        cell for position, cell in enumerate(header) if cell and position not in positions.values()
    )
    return {column: header[position] for column, position in positions.items()}, ignored
