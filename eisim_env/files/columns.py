"""The columns that were found in a table, and their cells as numbers or names."""

import contextlib
import dataclasses
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.formulas import Formula
from eisim_env.files.headers import unit_in
from eisim_env.files.hints import Hints, ask
from eisim_env.files.numbers import parse_number, readings
from eisim_env.validation import quote, some

TEXT = pd.StringDtype("pyarrow")
_NO_VALUE = ("", "NA", "na", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "-")
_NAMES = ("id", "name", "device", "type", "server", "job", "task", "after")


@dataclasses.dataclass
class Table:
    frame: pd.DataFrame
    """By our names for the columns. Its index says where each row stands in the file."""
    header: list[str]
    """The file's names of all its columns."""
    positions: Mapping[str, int]
    """Where our columns are in the header."""
    wordy: set[str]
    """The file's names of the columns that begin with words, and not with numbers."""
    place_word: str = "row"
    usual_decimal: str = "."
    decimal: str | None = None
    """The decimal mark of its text, if that is known."""
    coordinates: str | None = None
    """What its x and y are, if the format says so."""
    has_fixes: bool = False
    """Whether the format says that its rows are fixes of tracks."""
    notes: list[str] = dataclasses.field(default_factory=list)
    source: str = ""
    hints: Hints = dataclasses.field(default_factory=Hints)
    formulas: Mapping[str, Formula] = dataclasses.field(default_factory=dict)
    used: set[str] = dataclasses.field(default_factory=set)
    """Our columns that were read, here or in a selection of these rows."""

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame

    @property
    def ignored(self) -> list[str]:
        taken = set(self.positions.values())
        return [name for position, name in enumerate(self.header) if name and position not in taken]

    def name_of(self, column: str) -> str:
        """The user's name or formula for it."""
        return self.header[self.positions[column]] if column in self.positions else self.formulas[column].text

    def unit_of(self, column: str) -> str | None:
        """The unit at the end of the name that a mapping gives it, or of its own."""
        mapped = unit_in(self.formulas[column].target) if column in self.formulas else None
        return mapped or (unit_in(self.name_of(column)) if column in self.positions else None)

    def require(self, *columns: str, advice: str = "") -> None:
        if missing := [column for column in columns if column not in self]:
            raise InputError(
                f"{self.source}: has no column {', '.join(missing)}; it has "
                f"{', '.join(map(quote, self.header[:24]))}. "
                f"An import takes ours from yours with --map {missing[0]}=COLUMN{advice}"
            )

    def is_text(self, column: str) -> bool:
        return bool(self.frame[column].dtype == TEXT)

    def is_blank(self, column: str) -> NDArray[np.bool_]:
        cells = self.frame[column]
        return (cells.isin(_NO_VALUE) if self.is_text(column) else cells.isna()).to_numpy(bool)

    def distinct(self, column: str) -> tuple[NDArray[np.int64], list[str]]:
        """The different cells as names, in order of appearance, and each row's place among them."""
        self.used.add(column)
        codes, cells = pd.factorize(self.frame[column], use_na_sentinel=False)
        # pandas writes the id 7 as 7.0 when another id is missing.
        names = ["" if pd.isna(cell) else re.sub(r"^(\d+)\.0$", r"\1", str(cell)) for cell in cells]
        self.check(column, np.array(["\ufffd" not in name for name in names])[codes], "is not Unicode text")
        merged, unique = pd.factorize(pd.Index([unicodedata.normalize("NFC", name) for name in names]))
        return merged[codes].astype(np.int64), unique.tolist()

    def numbers(self, column: str, *, below_1000: bool = False) -> NDArray[np.float64]:
        """Finite numbers. With `below_1000`, the mark in 1,234 or 1.234 can only be a decimal one."""
        self.require(column)
        self.used.add(column)
        cells = self.frame[column]
        if cells.dtype.kind == "M":
            cells = pd.to_datetime(cells, utc=True) - pd.Timestamp(0, tz="UTC")
        if self.is_text(column):
            values = self._from_text(column, below_1000)
        elif cells.dtype.kind == "m":
            values = np.asarray(cells.dt.total_seconds(), float)
        else:
            values = cells.to_numpy(float)
        self.check(column, np.isfinite(values), "is not a number")
        return values

    def numbers_or_nan(self, column: str) -> NDArray[np.float64]:
        """NaN for an empty cell."""
        values, is_filled = np.full(len(self), np.nan), ~self.is_blank(column)
        values[is_filled] = self.only_rows(is_filled).numbers(column)
        return values

    def indices(self, column: str) -> NDArray[np.int64]:
        values = self.numbers(column)
        is_index = (values >= 0) & (values < 2**31) & (values % 1 == 0)
        self.check(column, is_index, "is not a whole number from 0 up")
        return values.astype(np.int64)

    def check(self, column: str, fine: Any, cause: str) -> None:
        """Refuse the first row that is not `fine`."""
        if not (fine := np.asarray(fine, bool)).all():
            raise self.error(column, int(fine.argmin()), cause)

    def error(self, column: str, row: int, cause: str) -> InputError:
        cell = "" if pd.isna(cell := self.frame[column].iloc[row]) else str(cell)
        place = f"{self.place_word} {self.frame.index[row]}, column {quote(self.name_of(column))}"
        cause += "; name the file's code page, as with --encoding cp1252" * ("\ufffd" in cell)
        return InputError(f"{self.source}: {place}: {quote(cell) if cell else 'an empty cell'} {cause}")

    def only_rows(self, is_kept: NDArray[np.bool_]) -> "Table":
        return self if is_kept.all() else dataclasses.replace(self, frame=self.frame[is_kept])

    def unused(self) -> list[str]:
        """The file's names of the columns that nothing has read."""
        taken = {self.positions.get(column) for column in self.used}
        return [name for position, name in enumerate(self.header) if name and position not in taken]

    def last_notes(self) -> list[str]:
        """The notes, and one on the columns that nothing has read."""
        spare = f"Columns of {self.source} that are not used: {some(self.unused(), most=40)}."
        return [*self.notes, spare] if self.unused() else self.notes

    def _from_text(self, column: str, below_1000: bool) -> NDArray[np.float64]:
        cells, usual = self.frame[column], self.decimal or self.usual_decimal
        if not cells.str.contains(".,".replace(usual, ""), regex=False).any():
            with contextlib.suppress(ValueError):
                return np.asarray(cells.str.replace(",", ".").astype("float64[pyarrow]"), np.float64)
        codes, texts = pd.factorize(cells)
        values = np.empty(len(texts))
        for code, text in enumerate(texts):
            own = "," if "," in text else "."
            try:
                values[code] = parse_number(text, own if below_1000 or own == usual else self.decimal)
            except ValueError as error:
                row, found = int(np.argmax(codes == code)), readings(text)
                if not found:
                    raise self.error(column, row, str(error)) from None
                doubt = self.error(column, row, "may have a decimal mark or a thousands separator")
                raise ask(str(doubt), "decimal", {mark: f"it is {found[mark]:g}" for mark in found}) from None
        return values[codes]


def name_positions(positions: Mapping[str, int], hints: Hints) -> set[int]:
    """Of the columns whose digits are no numbers: 007 is not 7, and 10.30 shows no decimal mark."""
    names = (*_NAMES, "time", "date") if hints.time_format else _NAMES
    return {position for column, position in positions.items() if column in names}


def wordy_columns(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> set[str]:
    cells = {(name, str(cell)) for row in rows for name, cell in zip(header, row, strict=False)}
    filled = [(name, cell) for name, cell in cells if cell not in ("", "None", "nan")]
    return {name for name, _ in filled} - {name for name, cell in filled if re.match(r"\W*\d", cell)}


def tidied(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """As numbers, times, durations, or text without spaces around it."""
    cells = (cells.astype(object) if cells.dtype == "category" else cells).infer_objects()
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.to_timestamp()
    if cells.dtype.kind in "iufmM":
        return cells
    texts = cells.map(_as_text, "ignore") if cells.dtype == object else cells
    return texts.astype(TEXT).fillna("").str.strip()


def _as_text(cell: object) -> str:
    """A number among texts gets a 0 after 1.234, so that it cannot be taken for a thousand."""
    text = cell.hex() if isinstance(cell, bytes) else str(cell)
    return text + "0" if isinstance(cell, float) and re.search(r"\.\d{3}$", text) else text
