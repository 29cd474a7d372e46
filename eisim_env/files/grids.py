"""From rows of text, wherever they were read, to a table: its header, and the rows that hold data."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from eisim_env.errors import InputError
from eisim_env.files.columns import (
    OTHER,
    Spellings,
    Table,
    describe,
    known_names,
    locate,
    numbered,
    plain_name,
)
from eisim_env.files.hints import say_with
from eisim_env.files.numbers import readings
from eisim_env.validation import quote

ROWS_SEARCHED_FOR_HEADER = 100
TOTALS = ("total", "totals", "sum", "grandtotal")
_BATCH_CELLS = 400_000
Row = tuple[int, list[str]]
"""With its place in the file."""


def find_header(rows: Sequence[list[str]], spellings: Spellings) -> tuple[int, int]:
    """The row that has the most known columns, and how many. What stands above it is a title.

    Without any, it is -1, unless the spellings take any `OTHER` column: then the first full row of names.
    """
    known, best_rank, best = known_names(spellings), (0, False), -1
    for number, row in enumerate(rows):
        rank = (len(known.intersection(map(plain_name, row))), len(row) > 1)
        # On a tie the lower line is the header, unless it only repeats the upper one.
        if rank[0] and (rank > best_rank or (rank == best_rank and row != rows[best])):
            best_rank, best = rank, number
    if best < 0 and OTHER in spellings:
        widths = [sum(map(bool, row)) for row in rows]
        usual = max(Counter(filter(None, widths)).items(), key=lambda pair: pair[::-1], default=(0, 0))[0]
        first = next((number for number, width in enumerate(widths) if 0 < usual <= width), -1)
        if first >= 0 and (numbered(rows[first]) or not any(map(_is_data, rows[first]))):
            best = first
    return best, best_rank[0]


def no_header(label: object, spellings: Spellings, first: str | None) -> InputError:
    if not first:
        return InputError(f"{label}: the file is empty")
    wanted = ", ".join([options[0] for options in spellings.values() if options][:8])
    return InputError(
        f"{label}: found no header with columns such as {wanted}; it begins with {quote(first)}. If its "
        "columns "
        f"have other names, give ours with --map; if it has no header, {say_with('columns', 'NAME,NAME,...')}"
    )


def table_of(
    label: object,
    header: list[str],
    rows: Iterable[Row],
    spellings: Spellings,
    max_rows: int,
    delimiter: str | None,
) -> Table:
    """Less empty rows, comments and repeated headers."""
    positions, word = locate(header, spellings, label), "line" if delimiter else "row"
    width = max((position for position, cell in enumerate(header, start=1) if cell), default=0)
    data = itertools.islice((row for row in rows if _holds_data(row[1], header, width)), max_rows + 1)
    chunks: dict[str, list[pa.Array]] = {column: [] for column in positions}
    lines, last = [np.zeros(0, np.int64)], header
    while batch := list(itertools.islice(data, _BATCH_CELLS // len(header) + 1)):
        for line, row in batch:
            if len(row) != width:
                if "".join(row[width:]).strip():
                    quoting = f"; a cell that holds {delimiter!r} needs quotation marks" if delimiter else ""
                    raise InputError(
                        f"{label}: {word} {line}: has {len(row)} cells, but the header has {width}{quoting}"
                    )
                row += [""] * (width - len(row))
        for column, position in positions.items():
            chunks[column].append(pa.array([row[position].strip() for _, row in batch], pa.string()))
        lines.append(np.array([line for line, _ in batch]))
        last = batch[-1][1]
    places = np.concatenate(lines)
    if len(places) and plain_name(last[0]) in TOTALS:
        raise InputError(f"{label}: {word} {places[-1]}: is a row of totals; remove it")
    cells = {column: pa.chunked_array(parts, pa.string()) for column, parts in chunks.items()}
    return Table(str(label), *describe(header, positions), cells, places, delimiter)


def _is_data(cell: str) -> bool:
    return bool(readings(cell)) or cell[:4].isdecimal()


def _holds_data(row: list[str], header: list[str], width: int) -> bool:
    if row and row[0][:1].isdecimal() and row[0] != header[0]:
        return True
    if not "".join(row).strip() or (row[0].startswith("#") and not any(row[max(width - 1, 1) :])):
        return False
    return row[0].strip(" \ufeff") != header[0] or [cell.strip() for cell in row[1:]] != header[1:]
