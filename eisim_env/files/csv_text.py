"""CSV however it was saved: any delimiter, with titles, comments and empty rows."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from eisim_env.errors import InputError
from eisim_env.files.columns import Spellings, Table
from eisim_env.files.grids import ROWS_SEARCHED_FOR_HEADER, Row, find_header, no_header, table_of
from eisim_env.files.hints import Hints
from eisim_env.files.text import decode_file

_DELIMITERS = ",;\t| "
_LINE = re.compile(r".*\n|.+")


class Layout(NamedTuple):
    skipped_lines: int
    delimiter: str
    header: list[str]


def read_csv(file: Path, spellings: Spellings, max_rows: int, hints: Hints) -> Table:
    decoded = decode_file(file, encoding=hints.take("encoding"))
    layout = find_layout(decoded.text, spellings, hints, file)
    table = table_of(
        file, layout.header, _rows(decoded.text, layout, file), spellings, max_rows, layout.delimiter
    )
    for column in table.cells if decoded.guessed else ():
        decoded.refuse_garbled(" ".join(table.distinct(column)[1]), file)
    return table


def find_layout(text: str, spellings: Spellings, hints: Hints, file: Path) -> Layout:
    """The line, and the delimiter, that give the most known columns; or as many as the user has named."""
    lines = [
        line.rstrip("\n")[:100_000].strip(" ")
        for line in itertools.islice(_lines(text), ROWS_SEARCHED_FOR_HEADER)
    ]
    first, names, best = next(filter(str.strip, lines), None), hints.take("columns"), None
    for delimiter in _DELIMITERS:
        rows = [[cell.strip() for cell in next(_split([line], delimiter), [])] for line in lines]
        if names:
            start = next(
                (n for n, row in enumerate(rows) if len(row) >= len(names) and not any(row[len(names) :])),
                None,
            )
            if start is not None and (len(names) > 1 or not any(len(row) > 1 for row in rows)):
                return Layout(start, delimiter, list(names))
            continue
        number, known = find_header(rows, spellings)
        rank = (known, len(rows[number]) > 1, number if known else -number) if number >= 0 else None
        if rank and (
            best is None or (rank > best[0] and not (delimiter == " " and (best[0][0] or not known)))
        ):
            best = rank, Layout(number + 1, delimiter, rows[number])
    if names and first:
        raise InputError(
            f"{file}: --columns names {len(names)} columns, but no row has that many; it begins with "
            f"{first[:60]!r}"
        )
    if best is None:
        raise no_header(file, spellings, first)
    return best[1]


def _lines(text: str) -> Iterator[str]:
    return (found[0] for found in _LINE.finditer(text))


def _split(
    lines: "Iterator[str] | list[str]", delimiter: str, *, strict: bool = False
) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(text: str, layout: Layout, file: Path) -> Iterator[Row]:
    read: list[str] = []

    def body() -> Iterator[str]:
        for line in itertools.islice(_lines(text), layout.skipped_lines, None):
            read.append(line := line.rstrip("\n").strip(" ") + "\n")
            yield line
        read.append("\n")
        yield "\n"  # so that a quotation mark that is open on the last line shows too

    line = layout.skipped_lines + 1
    try:
        for row in _split(body(), layout.delimiter):
            if len(read) > 1 and not _quotes_match(read, layout.delimiter):
                raise InputError(f"{file}: line {line}: a quotation mark is never closed")
            yield line, row
            line += len(read)
            read.clear()
    except csv.Error as error:
        raise InputError(f"{file}: line {line}: not valid CSV: {error}") from None


def _quotes_match(lines: list[str], delimiter: str) -> bool:
    """Whether a row of several lines is meant, and not a stray quotation mark that swallows other rows."""
    try:
        return bool(list(_split(lines, delimiter, strict=True)))
    except csv.Error:
        return False
