"""Excel workbooks, which python-calamine reads."""

import datetime
import re
import zipfile
from pathlib import Path
from typing import Any

from eisim_env.errors import InputError, within
from eisim_env.files.columns import Spellings, Table
from eisim_env.files.grids import ROWS_SEARCHED_FOR_HEADER, find_header, no_header, table_of
from eisim_env.files.hints import Hints, say_with
from eisim_env.files.numbers import number_as_text
from eisim_env.files.unpacking import DAMAGED, too_large
from eisim_env.validation import quote, suggest

MAX_WORKBOOK_MB = 500
MAX_CELLS = 20_000_000
_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,9})?(\d{1,12})["']""")


def read_workbook(file: Path, spellings: Spellings, max_rows: int, hints: Hints) -> Table:
    """The sheet that the user names, or the only one that has known columns."""
    with within(file):
        sheets = _sheets(file, hints.take("sheet"))
    names = hints.take("columns")
    found = {
        name: find_header(rows[:ROWS_SEARCHED_FOR_HEADER], spellings)
        for name, rows in sheets.items()
        if any(map(any, rows))
    }
    most = max((known for _, known in found.values()), default=0)
    fitting = [name for name, (number, known) in found.items() if names or (number >= 0 and known == most)]
    if not fitting:
        raise no_header(
            file,
            spellings,
            next((" ".join(row) for rows in sheets.values() for row in rows if any(row)), None),
        )
    if len(fitting) > 1:
        raise InputError(
            f"{file}: the sheets {', '.join(map(quote, fitting[:5]))} could each be meant; "
            f"{say_with('sheet', 'NAME')}"
        )
    rows, skipped = sheets[fitting[0]], 0 if names else found[fitting[0]][0] + 1
    body = enumerate(rows[skipped:], start=skipped + 1)
    table = table_of(file, list(names or rows[skipped - 1]), body, spellings, max_rows, None)
    if len(found) > 1:
        table.notes.append(f"Of the workbook's {len(found)} sheets, only {quote(fitting[0])} is used.")
    return table


def _sheets(file: Path, chosen: str | None) -> dict[str, list[list[str]]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        if zipfile.is_zipfile(file):
            _check_size(file)
        with file.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            if chosen is not None and chosen not in names:
                raise InputError(f"--sheet: there is no sheet {quote(chosen)}; {suggest(chosen, names)}")
            return {
                name: [
                    [*map(_text, row)]
                    for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                ]
                for name in ([chosen] if chosen else names)
            }
    except InputError:
        raise
    except BaseException as error:
        # A panic in the library's Rust code is no `Exception`.
        if (
            not isinstance(error, (CalamineError, OverflowError, *DAMAGED))
            and type(error).__name__ != "PanicException"
        ):
            raise
        raise InputError(f"not a readable Excel workbook: {str(error)[:200]}") from None


def _check_size(file: Path) -> None:
    """A sheet is held as a full rectangle, however few of its cells are filled."""
    with zipfile.ZipFile(file) as archive:
        if sum(each.file_size for each in archive.infolist()) > MAX_WORKBOOK_MB * 1e6:
            raise too_large(MAX_WORKBOOK_MB)
        cells = 0
        for name in archive.namelist():
            content, rows, letters = archive.read(name), 0, b""
            for found in _CELL.finditer(content if b"sheetData" in content[:100_000] else b""):
                if found[1] and content[found.end() : content.find(b">", found.end()) + 1][-2:] != b"/>":
                    rows, letters = max(rows, int(found[2])), max(letters, found[1].upper().rjust(9, b"@"))
            cells += rows * sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))
        if cells > MAX_CELLS:
            raise InputError(f"its sheets span more than {MAX_CELLS:,} cells, which is the limit")


def _text(value: Any) -> str:
    if isinstance(value, float):
        return number_as_text(value)
    if isinstance(value, datetime.timedelta):
        return _text(value.total_seconds())
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value).strip()
