"""CSV, which pandas reads once the row with our columns' names is found."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import pandas as pd

from eisim_env.errors import InputError
from eisim_env.files.columns import TEXT, Table, name_positions, tidied, wordy_columns
from eisim_env.files.frames import LONGEST_LINE, count_lines, refuse_totals
from eisim_env.files.headers import HEAD_ROWS, Spellings, find_header, locate
from eisim_env.files.hints import Hints
from eisim_env.files.numbers import decimal_mark
from eisim_env.files.text import open_text

_CHUNK_CELLS, _CHUNK_BYTES = 4_000_000, 2**24
_COMMENT = re.compile(r"(?m)^(#[ #].*|#[^\t|;,\n]*|```.*)$")


def read_csv(file: Path, spellings: Spellings, hints: Hints) -> Table:
    # A byte that is not Unicode matters only in a cell that is used, and `Table` asks about it there.
    with open_text(file, hints.take("encoding"), errors="replace") as text:
        lines = text.read(LONGEST_LINE).split("\n")[:HEAD_ROWS]
        if "\0" in lines[0]:
            raise InputError("is not text. The end of its name gives its format, such as .parquet or .xlsx")
        lines = [_COMMENT.sub("", line) for line in lines] if hints.columns else lines
        separators = [_separator(line, below) for line, below in zip(lines, [*lines[1:], ""], strict=True)]
        first, header = find_header([*map(_cells, lines, separators)], spellings, hints.take("columns"))
        separator, positions = separators[first if hints.columns else first - 1], locate(header, spellings)
        names = name_positions(positions, hints)
        sample, numeric = [_cells(line, separator) for line in lines[first:]], {*positions.values()} - names
        cells = (cell for row in sample for at, cell in enumerate(row) if at in numeric)
        shown = hints.take("decimal") or decimal_mark(cells)
        usual, width = "," if separator == ";" else ".", len(header)
        decimal, kept = shown or usual, {0, *positions.values()}
        rows = min(_CHUNK_CELLS // width, count_lines(file, width) * _CHUNK_BYTES // file.stat().st_size + 1)
        options = {"chunksize": rows, "decimal": decimal, "dtype": dict.fromkeys(names, str)}
        parsed = _chunks(text, first, width, separator, options)
        chunks = [_data_rows(chunk, header, separator)[[*kept]] for chunk in parsed]
    columns = {at: _joined([chunk[at] for chunk in chunks], decimal) for at in kept}
    refuse_totals(columns[0], "line")
    ours = {column: columns[at] for column, at in positions.items()}
    frame = pd.DataFrame(ours, columns[0].index, copy=False)
    return Table(frame, header, positions, wordy_columns(header, sample), "line", usual, shown)


def _separator(line: str, below: str) -> str:
    sniffer = csv.Sniffer()
    sniffer.preferred = [*"\t|;,"]
    try:
        return sniffer.sniff(line[:1000], "\t|;,").delimiter
    except csv.Error:
        return " " if " " in line.strip() and (" " in below.strip() or not below.strip()) else ","


def _cells(line: str, separator: str) -> list[str]:
    line = line.removeprefix("# ").strip(" ")[: csv.field_size_limit()]  # NumPy's header is a comment
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _chunks(
    text: IO[str], skipped: int, width: int, separator: str, options: dict[str, Any]
) -> Iterator[pd.DataFrame]:
    """By line, and with one more column, which catches rows that have too many cells."""
    source = _Bounded(text)
    text.seek(0)
    for _ in range(skipped):
        text.readline()
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            for chunk in pd.read_csv(
                source,
                sep=r"\s+" if separator == " " else separator,
                names=range(width + 1),
                index_col=False,
                na_values=[""],
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                **options,
            ):
                source.since_a_chunk = 0
                yield chunk.set_axis(chunk.index + skipped + 1)
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        if "EOF inside string" in str(error):
            raise InputError("a quotation mark is never closed") from None
        if "out of memory" in str(error):
            raise MemoryError from None
        line = re.search(r"in line (\d+)", str(error))
        raise _too_many_cells(skipped + (int(line[1]) if line else 1), width, separator) from None


class _Bounded(io.TextIOBase):
    """Without comments. After an open quotation mark, pandas would take all the rest as one cell."""

    def __init__(self, text: IO[str]) -> None:
        self._text, self.since_a_chunk = text, 0

    def read(self, size: int | None = -1) -> str:
        # pandas asks for bytes, and copies any excess again at each call. A character has up to four.
        self.since_a_chunk += len(part := self._text.read((size or -1) // 5) + self._text.readline())
        if self.since_a_chunk > 16 * _CHUNK_BYTES:
            raise InputError("a quotation mark is never closed")
        return _COMMENT.sub("", part) if "#" in part or "`" in part else part


def _data_rows(chunk: pd.DataFrame, header: list[str], separator: str) -> pd.DataFrame:
    """Without empty rows and repeats of the header."""
    width, is_blank = len(header), chunk.isna()
    texts = {at: tidied(chunk[at]) for at in range(width + 1) if chunk[at].dtype.kind not in "iuf"}
    for at, cells in texts.items():
        chunk[at], is_blank[at] = cells, (cells == "").astype(bool)
        # A stray quotation mark swallows the rows up to the next one.
        for line, cell in cells[cells.str.contains("\n", regex=False)].items():
            if cell.partition("\n")[2].count(separator) >= max(width - 1, 1):
                raise InputError(f"line {line}: a quotation mark is never closed")
    is_spare = is_blank.all(axis=1)
    if (named := [at for at, name in enumerate(header) if name]) and {*named} <= {*texts}:
        is_its_name = {at: texts[at].str.lstrip("\ufeff") == header[at] for at in named}
        is_spare |= pd.DataFrame(is_its_name).all(axis=1)
    for line in chunk.index[~is_blank[width] & ~is_spare][:1]:
        raise _too_many_cells(line, width, separator)
    return chunk[~is_spare] if is_spare.any() else chunk


def _too_many_cells(line: int, width: int, separator: str) -> InputError:
    advice = f"a cell that holds {separator!r} needs quotation marks"
    return InputError(f"line {line}: has more cells than the header's {width}; {advice}")


def _joined(parts: "list[pd.Series[Any]]", decimal: str) -> "pd.Series[Any]":
    """One odd cell makes text of its chunk, and so of the whole column."""
    if any(part.dtype == TEXT for part in parts):
        parts = [
            part if part.dtype == TEXT else part.astype(TEXT).fillna("").str.replace(".", decimal)
            for part in parts
        ]
    return pd.concat(parts)
