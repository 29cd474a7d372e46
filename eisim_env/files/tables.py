"""The one reader of tables, for CSV and Parquet."""

from pathlib import Path

from eisim_env.errors import InputError
from eisim_env.files.columns import Spellings, Table
from eisim_env.files.csv_text import read_csv
from eisim_env.files.text import PathLike, require_file

MAX_ROWS = 5_000_000
MAX_TABLE_MB = 3000
LONG_CSV_MB = 20


def read_table(path: PathLike, spellings: Spellings, max_rows: int = MAX_ROWS) -> Table:
    """The wanted columns of a table. Headers match whatever their case, spaces and punctuation."""
    file = require_file(path, MAX_TABLE_MB)
    table = _read(file, spellings, max_rows)
    if len(table) > max_rows:
        raise InputError(f"{file}: has more than {max_rows:,} rows, which is the limit")
    if not len(table):
        raise InputError(f"{file}: has a header but no rows")
    return table


def _read(file: Path, spellings: Spellings, max_rows: int) -> Table:
    is_parquet = file.suffix.lower() in (".parquet", ".pq")
    if is_parquet or file.stat().st_size > LONG_CSV_MB * 1e6:
        from eisim_env.files.arrow_tables import read_parquet, read_plain_csv

        table = read_parquet(file, spellings, max_rows) if is_parquet else read_plain_csv(file, spellings)
        if table is not None:
            return table
    return read_csv(file, spellings, max_rows)
