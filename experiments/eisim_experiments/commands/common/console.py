"""What the command prints: results on standard output, progress and notes on standard error."""

import contextlib
import inspect
import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, ProgressColumn, TimeElapsedColumn
from rich.table import Table

from eisim_env.errors import IgnoredSettingWarning, ImplausibleDataWarning
from eisim_env.files.earlier import set_aside
from eisim_env.files.locking import taking_turns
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


@contextlib.contextmanager
def progress_bar(*columns: ProgressColumn, transient: bool = False) -> Iterator[Progress]:
    """The block starts it only once work begins, so that a refusal is the only thing printed."""
    usual = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns or usual, console=notes, transient=transient)
    try:
        yield bar
    finally:
        if bar.live.is_started:
            bar.stop()


@contextlib.contextmanager
def named_steps(last_word: str) -> Iterator[Callable[[str, int], None]]:
    """Gives the function to call before each step, with its name and the number of steps."""
    with progress_bar() as bar:
        line = bar.add_task("", completed=-1)

        def show(name: str, total: int) -> None:
            bar.update(line, description=name, total=total, advance=1)
            bar.start()

        yield show
        bar.update(line, description=last_word, advance=1)


@contextlib.contextmanager
def interruptible(advice: str) -> Iterator[None]:
    """Ctrl-C ends the command with one line."""
    try:
        yield
    except KeyboardInterrupt:
        notes.print(f"interrupted; {advice}")
        raise typer.Exit(130) from None


@contextlib.contextmanager
def saving(folder: Path, files: Sequence[str], what: str) -> Iterator[None]:
    """Sets earlier files of those names aside, and says where the block has saved the new ones."""
    with taking_turns(folder):
        earlier = set_aside(folder, files)
        yield
    moved = f"; the last ones are now in {earlier}" if earlier else ""
    notes.print(f"Saved {what} in {folder}{moved}")


def add_commands(app: typer.Typer, prefix: str, examples: Mapping[Callable[..., None], str]) -> None:
    """Each one's help ends in its example. One that needs arguments shows its help when it gets none."""
    for command, arguments in examples.items():
        name, parameters = command.__name__.rstrip("_"), inspect.signature(command).parameters.values()
        needs_arguments = any(parameter.default is parameter.empty for parameter in parameters)
        example = f"Example: {prefix} {name} {arguments}"
        app.command(name, no_args_is_help=needs_arguments, epilog=example)(command)
