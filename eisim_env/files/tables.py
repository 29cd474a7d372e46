"""The one reader of tables: CSV however it was saved, and Parquet."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.numbers import decimal_mark, parse_number
from eisim_env.files.text import PathLike, decode_file, require_file
from eisim_env.validation import quote

Spellings = Mapping[str, Sequence[str]]
"""For each column that is looked for, the headers that it may have, the preferred one first."""

MAX_ROWS = 10_000_000
OTHER = "other"
"""Look for this column to get the only one that has none of the other spellings."""

_DELIMITERS = ",;\t| "
_USUAL_DECIMAL_MARK = {",": ".", ";": ",", "\t": ".", "|": ".", " ": "."}
_ROWS_SEARCHED_FOR_HEADER = 100
_TOTALS = ("total", "totals", "sum", "grandtotal")


@dataclass(frozen=True)
class Table:
    source: str
    headers: dict[str, str]
    """The file's own header of each column that was found."""
    ignored: tuple[str, ...]
    cells: Mapping[str, Any]
    """Lists of text, or arrays for the numeric columns of Parquet."""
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


def read_table(path: PathLike, spellings: Spellings, max_rows: int = MAX_ROWS) -> Table:
    """The wanted columns of a table. Headers match whatever their case, spaces and punctuation."""
    file = require_file(path)
    read = _read_parquet if file.suffix.lower() in (".parquet", ".pq") else _read_csv
    table = read(file, spellings, max_rows)
    if len(table) > max_rows:
        raise InputError(f"{file}: has more than {max_rows:,} rows, which is the limit")
    if not len(table):
        raise InputError(f"{file}: has a header but no rows")
    return table


def plain_name(header: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def _locate(header: Sequence[str], spellings: Spellings, file: Path) -> dict[str, int]:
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


def _describe(header: Sequence[str], positions: dict[str, int]) -> tuple[dict[str, str], tuple[str, ...]]:
    ignored = tuple(
        cell for position, cell in enumerate(header) if cell and position not in positions.values()
    )
    return {column: header[position] for column, position in positions.items()}, ignored


def _read_csv(file: Path, spellings: Spellings, max_rows: int) -> Table:
    decoded = decode_file(file)
    lines = decoded.text.split("\n")
    start, delimiter, header = _find_header(lines, spellings, file)
    positions = _locate(header, spellings, file)
    cells: dict[str, list[str]] = {column: [] for column in positions}
    numbers, row = [], header
    for line, row in itertools.islice(_rows(lines, start, delimiter, header, file), max_rows + 1):
        numbers.append(line)
        for column, position in positions.items():
            cells[column].append(row[position].strip() if position < len(row) else "")
    if numbers and plain_name(row[0]) in _TOTALS:
        raise InputError(f"{file}: line {numbers[-1]}: is a row of totals; remove it")
    if decoded.guessed:
        decoded.refuse_garbled(" ".join(itertools.chain(*cells.values())), file)
    return Table(str(file), *_describe(header, positions), cells, numbers, delimiter)


def _find_header(lines: list[str], spellings: Spellings, file: Path) -> tuple[int, str, list[str]]:
    """The line, and the delimiter, that give the most known columns. What stands above is a title."""
    known = {plain_name(option) for options in spellings.values() for option in options}
    best_rank, best = (0, False), (0, ",", [""])
    for delimiter in _DELIMITERS:
        if delimiter == " " and best_rank[0]:
            break
        for number, line in enumerate(lines[:_ROWS_SEARCHED_FOR_HEADER], start=1):
            row = next(
                csv.reader([line[:100_000].strip(" ")], delimiter=delimiter, skipinitialspace=True), []
            )
            header = [cell.strip() for cell in row]
            rank = (len(known.intersection(map(plain_name, header))), len(header) > 1)
            # On a tie the lower line is the header, unless it only repeats the upper one.
            if rank > best_rank or (rank == best_rank and number > best[0] and header != best[2]):
                best_rank, best = rank, (number, delimiter, header)
    if not best_rank[0]:
        first = next((line for line in lines if line.strip()), None)
        wanted = ", ".join(options[0] for options in spellings.values() if options)
        cause = f"found no header with columns such as {wanted}; it begins with {quote(first)}"
        raise InputError(f"{file}: {cause if first else 'the file is empty'}")
    return best


def _rows(
    lines: list[str], start: int, delimiter: str, header: list[str], file: Path
) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header with their line numbers, less empty ones, comments and repeated headers."""
    width = max(position for position, cell in enumerate(header, start=1) if cell)
    body = (line.strip(" ") + "\n" for line in itertools.islice(lines, start, None))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    line = start + 1
    try:
        for row in reader:
            first, line = line, start + reader.line_num + 1
            if line > len(lines) > first:
                raise InputError(f"{file}: line {first}: a quotation mark is never closed")
            if not "".join(row).strip() or (row[0].startswith("#") and not any(row[width - 1 :])):
                continue
            if row[0].strip(" \ufeff") == header[0] and [cell.strip() for cell in row[1:]] == header[1:]:
                continue
            if len(row) > width and "".join(row[width:]).strip():
                raise InputError(
                    f"{file}: line {first}: has {len(row)} cells, but the header has {width}; "
                    f"a cell that holds {delimiter!r} needs quotation marks"
                )
            yield first, row
    except csv.Error as error:
        raise InputError(f"{file}: line {line}: not valid CSV: {error}") from None


def _read_parquet(file: Path, spellings: Spellings, max_rows: int) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(file) as parquet:
            header = parquet.schema_arrow.names
            positions = _locate(header, spellings, file)
            if parquet.metadata.num_rows > max_rows:
                return Table(str(file), {}, (), {}, range(max_rows + 1))
            data = parquet.read([header[position] for position in positions.values()])
        cells = {}
        for column, position in positions.items():
            values = data[header[position]]
            if (
                pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
            ) and not values.null_count:
                cells[column] = values.to_numpy()
            else:
                cells[column] = [(text or "").strip() for text in values.cast(pa.string()).to_pylist()]
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise InputError(f"{file}: not a readable Parquet table: {str(error).strip()[:200]}") from None
    return Table(str(file), *_describe(header, positions), cells, range(1, data.num_rows + 1))
