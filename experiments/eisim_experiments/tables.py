"""Tables as text: for the console, CSV, HTML, Markdown and LaTeX. Whatever a user has named stays text."""

import csv
import html
import io
import re
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

from eisim_env.files.cells import safe_cell

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, Any]
_MOST_ROWS_SHOWN = 300
_MARKS = re.compile(r"[\\|`*\[\]~]|(?<![^\W_])_|_(?![^\W_])")
_IN_LATEX = {letter: f"\\{letter}" for letter in "&%$#_{}"} | {
    letter: rf"\text{name}{{}}"
    for letter, name in zip(
        "\\~^<>|", ("backslash", "asciitilde", "asciicircum", "less", "greater", "bar"), strict=True
    )
}


def as_frame(rows: Iterable[Row]) -> "DataFrame":
    """Values keep their types, so that whole numbers stay whole beside gaps, which are None."""
    import pandas as pd

    table = pd.DataFrame(list(rows), dtype=object)
    return table.mask(table.isna(), None)


def format_cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def format_csv(table: "DataFrame") -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(safe_cell, row) for row in [table.columns, *table.values]
    )
    return text.getvalue()


def format_html(table: "DataFrame") -> str:
    shown = table.to_numpy()[:_MOST_ROWS_SHOWN]
    kinds = ["" if any(isinstance(each, str) for each in column) else ' class="number"' for column in shown.T]

    def line(tag: str, values: Iterable[Any]) -> str:
        texts = (html.escape(str(each) if isinstance(each, int) else format_cell(each)) for each in values)
        cells = (f"<{tag}{kind}>{text}</{tag}>" for kind, text in zip(kinds, texts, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    head, body = line("th", table.columns), "".join(line("td", row) for row in shown)
    rest = f"<p>The first {len(shown)} of {len(table):,} rows.</p>" if len(shown) < len(table) else ""
    return f'<div class="table"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>{rest}'


def format_markdown(table: "DataFrame", named: Collection[str], *, escapes_head: bool = False) -> str:
    """Its cells are text. Those in the `named` columns come from users."""

    def as_text(name: str) -> str:
        return _MARKS.sub(lambda found: f"\\{found[0]}", html.escape(" ".join(name.split()), quote=False))

    escaped = table.apply(lambda column: column.map(as_text) if column.name in named else column)
    head, *body = (
        f"| {' | '.join(row)} |\n"
        for row in [map(as_text, table.columns) if escapes_head else table.columns, *escaped.values]
    )
    return f"{head}{'|---' * len(table.columns)}|\n{''.join(body)}"


def format_latex(table: "DataFrame") -> str:
    """For the package booktabs. Its cells are text, and the first column names the rows."""

    def as_text(cell: str) -> str:
        return "".join(_IN_LATEX.get(letter, letter) for letter in " ".join(cell.split()))

    head, *body = (f"{' & '.join(map(as_text, row))} \\\\" for row in [table.columns, *table.values])
    begin = rf"\begin{{tabular}}{{l{'r' * (len(table.columns) - 1)}}}"
    return "\n".join([begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])
