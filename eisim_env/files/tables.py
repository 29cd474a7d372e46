"""The one way to a table's columns, whatever its format, and whatever they are called."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeGuard

import pandas as pd

from eisim_env.errors import InputError, within
from eisim_env.files import frames, records
from eisim_env.files.columns import Table, name_positions
from eisim_env.files.csv_tables import read_csv
from eisim_env.files.formulas import Formula
from eisim_env.files.headers import HEAD_ROWS, Spellings, plain_name, unit_in
from eisim_env.files.hints import Hints
from eisim_env.files.numbers import decimal_mark
from eisim_env.files.text import PathLike, opened
from eisim_env.validation import quote, suggest

TableSource = PathLike | pd.DataFrame
_READERS = {
    **dict.fromkeys((".parquet", ".pq"), frames.read_parquet),
    **dict.fromkeys((".xlsx", ".xlsm", ".xls"), frames.read_workbook),
    **dict.fromkeys((".json", ".geojson"), records.read_json),
    **dict.fromkeys((".jsonl", ".ndjson"), records.read_json_lines),
    **dict.fromkeys((".xml", ".fcd"), records.read_fcd),
    ".gpx": records.read_gpx,
}
_WITH_UNIT = {"time": "time_s", "x": "x_m", "y": "y_m"}
"""What a formula with units gives, for a name that has none."""


def is_table(given: object) -> TypeGuard[TableSource]:
    return isinstance(given, str | os.PathLike | pd.DataFrame)


def read_table(source: TableSource, spellings: Spellings, hints: Hints | None = None) -> Table:
    """The wanted columns. Names match whatever their case, spaces and punctuation."""
    if not is_table(source := source.to_frame() if isinstance(source, pd.Series) else source):
        raise InputError(f"a table must be a file or a pandas DataFrame (got {quote(source)})")
    hints = hints or Hints()
    label = "the DataFrame" if isinstance(source, pd.DataFrame) else str(Path(source))
    with within(label):
        formulas, wanted = parse_mapping(hints.take("mapping"), spellings)
    if isinstance(source, pd.DataFrame):
        with within(label):
            frames.refuse_more_rows(len(source))
            table = frames.from_frame(frames.with_index_as_columns(source, wanted), wanted)
            table.coordinates = records.epsg_code(getattr(source, "crs", None))
    else:
        with opened(source, frames.MAX_TABLE_MB) as file:
            table = _READERS.get(file.suffix.lower(), read_csv)(file, wanted, hints)
    if not len(table):
        below = f" below {quote(' '.join(table.header))}" if table.header else ""
        raise InputError(f"{label}: has no rows{below}")
    names = name_positions(table.positions, hints)
    texts = [column for column, at in table.positions.items() if at not in names and table.is_text(column)]
    cells = table.frame[texts].head(HEAD_ROWS).to_numpy().flat
    table.decimal = table.decimal or hints.take("decimal") or decimal_mark(cells)
    table.source, table.hints = label, hints
    return with_formulas(table, formulas)


def parse_mapping(mapping: Mapping[str, str], spellings: Spellings) -> tuple[dict[str, Formula], Spellings]:
    """Its formulas by our columns, and all the columns that a reader must then look for."""
    columns = {
        plain_name(name): column for column, names in spellings.items() for name in (*names, column) if names
    }
    formulas: dict[str, Formula] = {}
    for target, text in mapping.items():
        if (column := columns.get(plain_name(target))) is None:
            choice = suggest(target, [names[0] for names in spellings.values() if names])
            raise InputError(f"--map: {quote(target)} is none of our columns for this file; {choice}")
        if column in formulas:
            raise InputError(f"--map: {formulas[column].target} and {target} are one column; keep one")
        formulas[column] = Formula(target, text)
    renamed = {column: formula.sources for column, formula in formulas.items() if formula.is_a_name}
    taken = {plain_name(name) for (name,) in renamed.values()}
    wanted = {  # a column that is renamed is no longer ours under another spelling
        column: [name for rank, name in enumerate(names) if not rank or plain_name(name) not in taken]
        for column, names in spellings.items()
        if column not in formulas
    }
    sources = {f"={name}": [name] for formula in formulas.values() for name in formula.sources}
    return formulas, wanted | renamed | sources


def with_formulas(table: Table, formulas: Mapping[str, Formula]) -> Table:
    """A formula leaves its cell empty where one that it needs is."""
    table.formulas = formulas
    for column, formula in formulas.items():
        for name in formula.sources:
            if f"={name}" not in table:
                cause = f"there is no column {quote(name)}; {suggest(name, table.header)}"
                raise InputError(f"{table.source}: {formula.error(cause)}")
            kind = table.frame[f"={name}"].dtype.kind
            if kind == "m" or (kind == "M" and not formula.is_a_name):  # such cells are read as seconds
                formula.set_unit(name, "s")
        if formula.has_units and column in _WITH_UNIT and not unit_in(formula.target):
            formula.target = _WITH_UNIT[column]
        if not formula.is_a_name:
            table.frame[column] = formula.value(lambda name: table.numbers_or_nan(f"={name}"))
    return table
