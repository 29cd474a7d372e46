"""The one reader of tables, whatever their format, and whatever their columns are called."""

import dataclasses

import numpy as np

from eisim_env.errors import InputError, within
from eisim_env.files.arrow_tables import read_parquet, read_regular_csv, too_many_rows
from eisim_env.files.columns import Spellings, Table, plain_name
from eisim_env.files.csv_text import read_csv
from eisim_env.files.documents import read_document
from eisim_env.files.formats import unread
from eisim_env.files.formulas import Formula
from eisim_env.files.hints import Hints
from eisim_env.files.json_tables import read_json_table
from eisim_env.files.spreadsheets import read_workbook
from eisim_env.files.text import PathLike
from eisim_env.files.unpacking import Content, opened
from eisim_env.validation import quote, suggest

MAX_ROWS = 5_000_000
MAX_TABLE_MB = 3000
LONG_CSV_MB = 2
_UNIT_OF = {"time": "time_s", "x": "x_m", "y": "y_m"}
"""What a formula with units gives, for a name that has none."""


def read_table(
    source: PathLike | Content, spellings: Spellings, max_rows: int = MAX_ROWS, hints: Hints | None = None
) -> Table:
    """The wanted columns of a table. Headers match whatever their case, spaces and punctuation."""
    hints = hints or Hints()
    with opened(source, MAX_TABLE_MB) as content:
        with within(content.label):
            formulas = _formulas(hints.take("mapping"), spellings)
        sources = {_key(name): (name,) for formula in formulas.values() for name in formula.sources}
        used = {plain_name(name) for (name,) in sources.values()}
        rest = {
            column: [
                option
                for option in options
                if plain_name(option) not in used or plain_name(option) == plain_name(options[0])
            ]
            for column, options in spellings.items()
            if column not in formulas
        }
        table = _read(content, {**rest, **sources}, max_rows, hints)
    if len(table) > max_rows:
        raise too_many_rows(content.label, max_rows)
    if not len(table):
        raise InputError(f"{content.label}: has a header but no rows")
    return _mapped(dataclasses.replace(table, source=content.label, hints=hints), formulas)


def _read(content: Content, spellings: Spellings, max_rows: int, hints: Hints) -> Table:
    file = content.file
    if content.format == "Parquet":
        return read_parquet(file, spellings, max_rows, MAX_TABLE_MB)
    if content.format == "Excel":
        return read_workbook(file, spellings, max_rows, hints)
    if content.format == "JSON":
        return read_json_table(read_document(file, "JSON"), file, spellings, max_rows)
    if content.format != "CSV":
        raise unread(file, content.format, "a table")
    table = (
        read_regular_csv(file, spellings, max_rows, hints)
        if file.stat().st_size > LONG_CSV_MB * 1e6
        else None
    )
    return read_csv(file, spellings, max_rows, hints) if table is None else table


def _key(name: str) -> str:
    return f"={plain_name(name)}"


def _formulas(mapping: dict[str, str], spellings: Spellings) -> dict[str, Formula]:
    """By column."""
    columns = {
        plain_name(name): column
        for column, options in spellings.items()
        for name in (*options, column)
        if options
    }
    formulas: dict[str, Formula] = {}
    for target, text in mapping.items():
        if (column := columns.get(plain_name(target))) is None:
            ours = [options[0] for options in spellings.values() if options]
            raise InputError(
                f"--map: {quote(target)} is none of our columns for this file; {suggest(target, ours)}"
            )
        if column in formulas:
            raise InputError(f"--map: {formulas[column].target} and {target} are one column; keep one")
        formulas[column] = formula = Formula(target, text)
        if formula.has_units and target in _UNIT_OF:
            formulas[column] = Formula(_UNIT_OF[target], text)
    return formulas


def _mapped(table: Table, formulas: dict[str, Formula]) -> Table:
    cells, headers = dict(table.cells), dict(table.headers)
    for column, formula in formulas.items():
        for name in formula.sources:
            if _key(name) not in table:
                hint = suggest(name, [*table.headers.values(), *table.ignored])
                raise InputError(
                    f"{table.source}: {formula.error(f'there is no column {quote(name)}; {hint}')}"
                )
        if formula.is_a_name:
            cells[column] = cells[_key(formula.sources[0])]
            headers[column] = headers[_key(formula.sources[0])]
        else:
            values = formula.value(lambda name: table.numbers(_key(name)))
            cells[column], headers[column] = np.broadcast_to(values, len(table)), formula.text
    own = [column for column in cells if not column.startswith("=")]
    return dataclasses.replace(
        table,
        cells={column: cells[column] for column in own},
        headers={column: headers[column] for column in own},
        in_formulas=frozenset(headers[column] for column in cells if column not in own),
        mapped_as={column: formula.target for column, formula in formulas.items()},
    )
