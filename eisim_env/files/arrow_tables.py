"""The tables that pyarrow reads: Parquet, and long CSV files of plain numbers."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from eisim_env.errors import InputError
from eisim_env.files.columns import Spellings, Table, describe, locate


def read_parquet(file: Path, spellings: Spellings, max_rows: int) -> Table:
    try:
        with pyarrow.parquet.ParquetFile(file) as parquet:
            header = parquet.schema_arrow.names
            positions = locate(header, spellings, file)
            if parquet.metadata.num_rows > max_rows:
                raise InputError(f"{file}: has more than {max_rows:,} rows, which is the limit")
            data = parquet.read([header[position] for position in positions.values()])
        cells = {column: _cells(data[header[position]]) for column, position in positions.items()}
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise InputError(f"{file}: not a readable Parquet table: {str(error).strip()[:200]}") from None
    return Table(str(file), *describe(header, positions), cells, range(1, data.num_rows + 1))


def read_plain_csv(file: Path, spellings: Spellings) -> Table | None:
    """A table as programs write it, without a Python object per cell; None if it is anything else."""
    keep_empty_rows = pyarrow.csv.ParseOptions(ignore_empty_lines=False)
    try:
        with pyarrow.csv.open_csv(file) as start:
            header = start.schema.names
        positions = locate(header, spellings, file)
        # A title, or a row that is not plain, is for the careful reader.
        if len(positions) < 3:
            return None
        types = {header[position]: pa.float64() for position in positions.values()}
        numbers = pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[])
        data = pyarrow.csv.read_csv(file, parse_options=keep_empty_rows, convert_options=numbers)
    except (pa.ArrowException, OSError, UnicodeError):
        return None
    cells = {column: data[header[position]].to_numpy() for column, position in positions.items()}
    return Table(str(file), *describe(header, positions), cells, range(2, data.num_rows + 2), ",")


def _cells(values: Any) -> Any:
    is_numeric = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
    if is_numeric and not values.null_count:
        return values.to_numpy()
    return [(text or "").strip() for text in values.cast(pa.string()).to_pylist()]
