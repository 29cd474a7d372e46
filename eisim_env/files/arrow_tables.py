"""The tables that pyarrow reads: Parquet, and long CSV files that are regular."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from eisim_env.errors import InputError, within
from eisim_env.files.columns import Spellings, Table, describe, locate, plain_name
from eisim_env.files.csv_text import find_layout
from eisim_env.files.grids import TOTALS
from eisim_env.files.hints import Hints
from eisim_env.files.unpacking import too_large

_HEAD_BYTES = 2**20


def too_many_rows(file: object, max_rows: int) -> InputError:
    return InputError(f"{file}: has more than {max_rows:,} rows, which is the limit")


def read_parquet(file: Path, spellings: Spellings, max_rows: int, max_mb: float) -> Table:
    try:
        header = pyarrow.parquet.read_schema(file).names
        positions = locate(header, spellings, file)
        wanted = list(dict.fromkeys(header[position] for position in positions.values()))
        with pyarrow.parquet.ParquetFile(file, read_dictionary=wanted) as parquet:
            groups = [parquet.metadata.row_group(group) for group in range(parquet.num_row_groups)]
            if (rows := sum(group.num_rows for group in groups)) > max_rows:
                raise too_many_rows(file, max_rows)
            with within(file):
                if max(sum(group.total_byte_size for group in groups), 8 * rows * len(wanted)) > max_mb * 1e6:
                    raise too_large(max_mb)
                data = parquet.read(wanted)
                if sum(map(_bytes_of_text, data.columns)) > max_mb * 1e6:
                    raise too_large(max_mb)
        cells = {column: _cells(data[header[position]]) for column, position in positions.items()}
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise InputError(f"{file}: not a readable Parquet table: {str(error).strip()[:200]}") from None
    return Table(str(file), *describe(header, positions), cells, range(1, data.num_rows + 1))


def read_regular_csv(file: Path, spellings: Spellings, max_rows: int, hints: Hints) -> Table | None:
    """Without a Python object for each cell. None if it has anything that is for the careful reader."""
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    try:
        text = head.rpartition(b"\n")[0].decode("utf-8-sig").replace("\r\n", "\n")
        if "\0" in text or "\r" in text or hints.encoding:
            return None
        skipped, delimiter, header = find_layout(text, spellings, hints, file)
    except (InputError, UnicodeError):
        return None
    positions = locate(header, spellings, file)
    wanted = [str(position) for position in {0, *positions.values()}]
    options = {
        "read_options": pyarrow.csv.ReadOptions(
            skip_rows=skipped, column_names=[*map(str, range(len(header)))], block_size=2**22
        ),
        "parse_options": pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        "convert_options": pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
        ),
    }
    batches, rows = [], 0
    try:
        with pyarrow.csv.open_csv(pa.input_stream(str(file), compression=None), **options) as reader:
            for batch in reader:
                batches.append(
                    pa.table([pc.utf8_trim_whitespace(each) for each in batch.columns], names=wanted)
                )
                if (rows := rows + batch.num_rows) > 2 * max_rows:
                    raise too_many_rows(file, max_rows)
    except (pa.ArrowException, OSError):
        return None
    if not rows or delimiter == " " or not _is_regular(data := pa.concat_tables(batches), header):
        return None
    if skipped + rows != _count_lines(file):  # a quotation mark has swallowed some
        return None
    cells = {column: data[str(position)] for column, position in positions.items()}
    table = Table(
        str(file), *describe(header, positions), cells, range(skipped + 1, skipped + 1 + rows), delimiter
    )
    is_filled = pa.chunked_array([pa.repeat(False, rows)])
    for column in data.columns:
        is_filled = pc.or_(is_filled, pc.not_equal(column, ""))
    return table.only_rows(is_filled.to_numpy())


def _count_lines(file: Path) -> int:
    count, last = 0, b"\n"
    with file.open("rb") as stream:
        while chunk := stream.read(_HEAD_BYTES):
            count, last = count + chunk.count(b"\n"), chunk[-1:]
    return count + (last != b"\n")


def _is_regular(data: pa.Table, header: list[str]) -> bool:
    """Whether it is without comments, repeated headers, totals and stray quotation marks."""
    first = data["0"]
    odd = [
        pc.starts_with(first, "#"),
        *(pc.match_substring_regex(each, '["\\n\\x00]') for each in data.columns),
    ]
    odd += [pc.equal(data[name], header[int(name)]) for name in data.column_names if header[int(name)]]
    last = next((text for text in reversed(first[-100:].to_pylist()) if text), "")
    return not any(pc.any(each).as_py() for each in odd) and plain_name(last) not in TOTALS


def _bytes_of_text(values: Any) -> int:
    """One long text may stand for millions of cells."""
    if not pa.types.is_dictionary(values.type):
        return 0
    sizes = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in values.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in sizes)


def _cells(values: Any) -> Any:
    is_numeric = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
    if is_numeric and not values.null_count:
        return values.to_numpy()
    return pc.utf8_trim_whitespace(values.cast(pa.string()).fill_null(""))
