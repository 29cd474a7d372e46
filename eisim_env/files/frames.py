"""Tables whose cells have types: DataFrames, Excel and Parquet."""

import re
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from eisim_env.errors import InputError
from eisim_env.files.columns import TEXT, Table, tidied, wordy_columns
from eisim_env.files.headers import HEAD_ROWS, Spellings, find_header, known_names, locate, plain_name
from eisim_env.files.hints import Hints, ask
from eisim_env.files.text import refuse_larger
from eisim_env.validation import quote, suggest

MAX_ROWS, MAX_TABLE_MB, MAX_CELLS = 10_000_000, 3000, 500_000_000
LONGEST_LINE = 2**20
MAX_WORKBOOK_MB, MAX_WORKBOOK_CELLS = 500, 20_000_000
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>""")


def from_frame(frame: pd.DataFrame, spellings: Spellings) -> Table:
    header = [str(name).strip() for name in frame.columns]
    positions = locate(header, spellings)
    refuse_totals(frame.iloc[:, 0] if header else pd.Series(), "row")
    cells = {column: tidied(frame.iloc[:, position]) for column, position in positions.items()}
    wordy = wordy_columns(header, frame.head(HEAD_ROWS).to_numpy().tolist())
    return Table(pd.DataFrame(cells, frame.index, copy=False), header, positions, wordy)


def with_index_as_columns(frame: pd.DataFrame, spellings: Spellings) -> pd.DataFrame:
    """If it has names, or holds times, which are ours unless a column has those."""
    holds_times = frame.index.dtype.kind in "mM" or isinstance(frame.index, pd.PeriodIndex)
    if holds_times and not {"time", "date"} & {*locate([*map(str, (frame.index.name, *frame))], spellings)}:
        frame = frame if f"={frame.index.name}" in spellings else frame.rename_axis("timestamp")
    levels = [level for level, name in enumerate(frame.index.names) if name is not None and name not in frame]
    return frame.reset_index(levels, allow_duplicates=True).reset_index(drop=True)


def refuse_more_rows(rows: int, columns: int = 1) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(f"has more than {MAX_ROWS:,} rows or {MAX_CELLS:,} cells, which are the limits")


def count_lines(file: Path, columns: int) -> int:
    """So that a text with too many rows, or an endless one, is refused before it is parsed."""
    lines = 0
    with file.open("rb") as stream:
        while block := stream.read(LONGEST_LINE):
            if not (ends := block.count(b"\n") or block.count(b"\r")) and len(block) == LONGEST_LINE:
                raise InputError(f"has a line of more than {LONGEST_LINE:,} bytes, which is the limit")
            refuse_more_rows((lines := lines + ends) - HEAD_ROWS, columns)
    return lines


def read_workbook(file: Path, spellings: Spellings, hints: Hints) -> Table:
    """The sheet that the user names, or the one that has most of our columns."""
    if zipfile.is_zipfile(file):
        _check_workbook_size(file)
    try:
        with pd.ExcelFile(file, engine="calamine") as book:
            sheets = pd.read_excel(
                book, None, header=None, dtype=object, keep_default_na=False, na_values=[""]
            )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader's Rust code is no `Exception`
        raise InputError(f"not a readable Excel workbook: {str(error)[:200]}") from None
    heads = {
        name: sheet.head(HEAD_ROWS).astype(TEXT).fillna("").map(str.strip).to_numpy().tolist()
        for name, sheet in sheets.items()
    }
    if (name := hints.take("sheet")) is None:
        known = known_names(spellings)
        ours = {
            name: max(len(known.intersection(map(plain_name, row))) for row in head)
            for name, head in heads.items()
            if head
        }
        name, *others = [name for name in ours if ours[name] == max(ours.values())] or [""]
        if others:
            sizes = {quote(each): f"{len(sheets[each]):,} rows" for each in (name, *others)}
            raise ask("several sheets fit", "sheet", sizes)
    elif name not in sheets:
        raise InputError(f"--sheet: there is no sheet {quote(name)}; {suggest(name, sheets)}")
    first, header = find_header(heads.get(name, []), spellings, hints.take("columns"))
    rows = sheets[name].iloc[first:, : len(header)].dropna(how="all")
    table = from_frame(rows.set_axis(rows.index + 1).set_axis(header, axis=1), spellings)
    if len(sheets) > 1:
        table.notes.append(f"Of the workbook's {len(sheets)} sheets, only {quote(name)} is used.")
    return table


def read_parquet(file: Path, spellings: Spellings, hints: Hints) -> Table:
    """Of the columns that are not needed, only the names matter, and whether they are text."""
    try:
        schema = pyarrow.parquet.read_schema(file)
        header = [*map(str, with_index_as_columns(schema.empty_table().to_pandas(), spellings))]
        wanted = {header[position] for position in locate(header, spellings).values()}
        texts = [field.name for field in schema if re.fullmatch("(large_)?(string|binary)", str(field.type))]
        sizes = pyarrow.parquet.read_metadata(file)
        groups = [sizes.row_group(group) for group in range(sizes.num_row_groups)]
        refuse_more_rows(sum(group.num_rows for group in groups), len(wanted))
        refuse_larger(sum(group.total_byte_size for group in groups), MAX_TABLE_MB)
        stored = [name for name in schema.names if name in wanted]
        frame = with_index_as_columns(pd.read_parquet(file, columns=stored, read_dictionary=texts), spellings)
    except InputError:
        raise
    except (pa.ArrowException, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"not a readable Parquet table: {str(error).strip()[:200]}") from None
    for _, cells in frame.select_dtypes("category").items():  # one long text may stand for millions of cells
        refuse_larger(sum(len(str(text)) * rows for text, rows in cells.value_counts().items()), MAX_TABLE_MB)
    frame = frame[[name for name in frame if str(name) in wanted]]
    table = from_frame(frame.set_axis(frame.index + 1), spellings)
    table.header += [name for name in header if name not in wanted]
    table.wordy |= {*texts} - wanted
    return table


def refuse_totals(first_column: "pd.Series[Any]", place: str) -> None:
    for row, cell in first_column.tail(3).items():
        if plain_name(str(cell)) in ("total", "totals", "sum", "grandtotal", "average", "mean"):
            raise InputError(f"{place} {row}: is a row of totals; remove it")


def _check_workbook_size(file: Path) -> None:
    """A sheet is held as a full rectangle, however few of its cells are filled."""
    with zipfile.ZipFile(file) as archive:
        refuse_larger(sum(each.file_size for each in archive.infolist()), MAX_WORKBOOK_MB)
        cells = 0
        for name in archive.namelist():
            rows, letters = 0, b""
            for found in _CELL.finditer(archive.read(name)):
                rows, letters = max(rows, int(found[2])), max(letters, found[1].upper().rjust(9, b"@"))
            cells += rows * sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(f"its sheets span more than {MAX_WORKBOOK_CELLS:,} cells, which is the limit")
