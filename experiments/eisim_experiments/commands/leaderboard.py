"""`eisim leaderboard` and `eisim compare`."""

from pathlib import Path
from typing import Annotated

import typer

from eisim_env.errors import InputError, within
from eisim_env.files.documents import read_document
from eisim_env.files.earlier import set_aside
from eisim_env.files.locking import taking_turns
from eisim_env.settings import warn_of_flags
from eisim_experiments.benchmark.catalogue import DEFAULT
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_table, results
from eisim_experiments.leaderboard.board import (
    Board,
    add_entries,
    board_of,
    board_of_study,
    read_board,
    with_entries,
)
from eisim_experiments.leaderboard.standings import comparison, files_of, tables_of, write_standings
from eisim_experiments.study.results import Results
from eisim_experiments.tables import as_frame, format_latex, format_markdown

_ENTRY_HELP = (
    "The folder of `eisim benchmark --out` or its scores.json, an entry of --results, or a baseline."
)


def leaderboard(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A results file, such as results/eisim-v3.json.")
    ],
    add: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="Add a study's folder, or the scores.json of `eisim benchmark --out`."
        ),
    ] = None,
    name: Annotated[str | None, typer.Option(help="What to call the entry from a scores.json.")] = None,
    reward: Annotated[
        str | None,
        typer.Option(help="In words, what it learned from in team tasks. A run folder says so itself."),
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite figures of the same name.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables and plots there.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a benchmark's results, or add yours."""
    labels = {"--name": name, "--reward": reward}
    if add and add.is_dir():
        warn_of_flags("eisim leaderboard", labels, "on a study, which describes its entries")
    if not add:
        warn_of_flags("eisim leaderboard", {**labels, "--replace": replace}, "without --add")
        board = read_board(file)
    else:
        new = board_of_study(Results(add)) if add.is_dir() else _entry_in(add, name, reward)
        board = add_entries(file, new, replace=replace)
        notes.print(
            f"Added to {file}: {', '.join(entry.name for entry in new.entries) or 'nothing is finished'}"
        )
    if as_json:
        print_json(tables_of(board))
    for title, rows in () if as_json else tables_of(board).items():
        results.print(f"\n{title}")
        print_table(rows)
    if out and board.entries:
        with taking_turns(out):
            if out.resolve() != file.parent.resolve():  # elsewhere, they may be another file's
                set_aside(out, files_of(board))
            write_standings(board, out)


def _entry_in(path: Path, name: str | None, reward: str | None) -> Board:
    if not name:
        raise InputError(f"--name: say what to call the entry from {path}")
    document = read_document(path)
    with within(path):
        try:
            return board_of(name, document, {"reward": reward} if reward else None)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError("this is not the scores.json of `eisim benchmark --out`") from None


def compare(
    first: Annotated[str, typer.Argument(metavar="FIRST", help=_ENTRY_HELP)],
    second: Annotated[str, typer.Argument(metavar="SECOND", help="The same.")],
    file: Annotated[
        Path | None,
        typer.Option("--results", metavar="FILE", help="A results file, such as results/eisim-v3.json."),
    ] = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX table in place of Markdown.")] = False,
) -> None:
    """Print two policies' scores on each task, and their paired difference with its 95 % interval."""
    if first == second:
        raise InputError(f"{first} is given twice")
    board = read_board(file) if file else None
    for name, path in ((name, Path(name)) for name in (first, second) if Path(name).exists()):
        new = _entry_in(path / "scores.json" if path.is_dir() else path, name, None)
        board = with_entries(board, new) if board else new
    table = as_frame(comparison(board or Board(benchmark=DEFAULT), first, second))
    print(format_latex(table) if latex else format_markdown(table, (), escapes_head=True), end="")
