"""`eisim leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from eisim_env.errors import InputError, within
from eisim_env.files.documents import read_document
from eisim_env.files.earlier import set_aside
from eisim_env.files.locking import taking_turns
from eisim_env.settings import warn_of_flags
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_table, results
from eisim_experiments.leaderboard.board import Board, Entry, entry_of, read_board, with_entries, write_board
from eisim_experiments.leaderboard.from_study import entries_of
from eisim_experiments.leaderboard.standings import tables_of
from eisim_experiments.leaderboard.writing import FILES, write_standings
from eisim_experiments.study.results import Results


def leaderboard(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A results file, such as results/eisim-v2.json.")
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
    """Show the results on eisim-v2, or add yours."""
    labels = {"--name": name, "--reward": reward}
    if add and add.is_dir():
        warn_of_flags("eisim leaderboard", labels, "on a study, which describes its entries")
    if not add:
        warn_of_flags("eisim leaderboard", {**labels, "--replace": replace}, "without --add")
        board = read_board(file)
    else:
        entries = entries_of(Results(add)) if add.is_dir() else [_entry_in(add, name, reward)]
        with taking_turns(file.parent):
            board = read_board(file) if file.exists() else Board()
            with within(file):
                board = with_entries(board, entries, replace=replace)
            write_board(board, file)
        notes.print(f"Added to {file}: {', '.join(entry.name for entry in entries) or 'nothing is finished'}")
    if as_json:
        print_json(tables_of(board))
    for title, rows in () if as_json else tables_of(board).items():
        results.print(f"\n{title}")
        print_table(rows)
    if out and board.entries:
        with taking_turns(out):
            if out.resolve() != file.parent.resolve():  # elsewhere, they may be another file's
                set_aside(out, FILES)
            write_standings(board, out)


def _entry_in(path: Path, name: str | None, reward: str | None) -> Entry:
    if not name:
        raise InputError(f"--name: say what to call the entry from {path}")
    document = read_document(path)
    with within(path):
        try:
            return entry_of(name, document, {"reward": reward} if reward else None)
        except InputError:
            raise
        except (AttributeError, LookupError, TypeError, ValueError):
            raise InputError("this is not the scores.json of `eisim benchmark --out`") from None
