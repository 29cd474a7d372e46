"""What the command prints: results on standard output, progress and notes on standard error."""

import contextlib
import inspect
import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

from eisim_env.errors import IgnoredSettingWarning, ImplausibleDataWarning
from eisim_experiments.tables import format_cell

JsonFlag = Annotated[bool, typer.Option("--json", help="Print only the result, as JSON.")]

# Users' names may hold square brackets, so markup is off.
results = Console(markup=False, highlight=False, width=1000)  # a table is never folded to fit
notes = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """A setting without effect, or a doubt of some data, gets one line, with no place in the code."""
    shown: set[str] = set()
    with warnings.catch_warnings():
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, IgnoredSettingWarning | ImplausibleDataWarning):
                show_other(message, category, *place, **more)
            elif str(message) not in shown:
                shown.add(str(message))
                notes.print(f"warning: {message}")

        warnings.showwarning = show
        yield


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_rows(rows: Mapping[str, Mapping[str, Any]], heading: str = "") -> None:
    """A table with one row per key of `rows`; `heading` stands above those keys."""
    print_table([{heading: name, **row} for name, row in rows.items()])


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    table = Table(box=None, pad_edge=False)
    for index, column in enumerate(columns):
        table.add_column(column, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*(format_cell(row.get(column)) for column in columns))
    results.print(table)


def add_commands(app: typer.Typer, prefix: str, examples: Mapping[Callable[..., None], str]) -> None:
    """Each one's help ends in its example. One that needs arguments shows its help when it gets none."""
    for command, arguments in examples.items():
        name, parameters = command.__name__.rstrip("_"), inspect.signature(command).parameters.values()
        needs_arguments = any(parameter.default is parameter.empty for parameter in parameters)
        example = f"Example: {prefix} {name} {arguments}"
        app.command(name, no_args_is_help=needs_arguments, epilog=example)(command)
