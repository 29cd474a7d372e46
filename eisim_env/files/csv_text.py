"""CSV however it was saved: any delimiter, with titles, comments and empty rows."""

import csv
import itertools
from collections.abc import Iterator
from pathlib import Path

from eisim_env.errors import InputError
from eisim_env.files.columns import Spellings, Table, describe, locate, plain_name
from eisim_env.files.text import decode_file
from eisim_env.validation import quote

_DELIMITERS = ",;\t| "
_ROWS_SEARCHED_FOR_HEADER = 100
_TOTALS = ("total", "totals", "sum", "grandtotal")


def read_csv(file: Path, spellings: Spellings, max_rows: int) -> Table:
    decoded = decode_file(file)
    lines = decoded.text.split("\n")
    start, delimiter, header = _find_header(lines, spellings, file)
    positions = locate(header, spellings, file)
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
    return Table(str(file), *describe(header, positions), cells, numbers, delimiter)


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
            if line > first + 1 and not _quotes_match(lines[first - 1 : line - 1], delimiter):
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


def _quotes_match(lines: list[str], delimiter: str) -> bool:
    """Whether a row of several lines is meant, and not a stray quotation mark that swallows other rows."""
    try:
        return bool(list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)))
    except csv.Error:
        return False
