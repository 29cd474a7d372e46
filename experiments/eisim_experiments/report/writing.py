"""Write a report. matplotlib is imported on first use."""

import hashlib
import os
from pathlib import Path

from eisim_env.errors import InputError
from eisim_env.files.atomic import write_text
from eisim_env.files.documents import write_document
from eisim_env.files.locking import taking_turns
from eisim_experiments.benchmark import to_marl_eval
from eisim_experiments.benchmark.v2.tasks import NAME as V2
from eisim_experiments.leaderboard.board import Board, read_board, with_entries, write_board
from eisim_experiments.leaderboard.from_study import entries_of
from eisim_experiments.leaderboard.writing import write_standings
from eisim_experiments.report.tables import (
    Scores,
    benchmark_tables,
    format_csv,
    headline_tables,
    study_tables,
)
from eisim_experiments.study.results import Results

PAGE, _MARK = "report.html", ".study"


def write_report(study: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write the tables, figures and page of a study's finished cells, and return the page's path.

    Args:
        study: Its folder.
        out: Where to write; its `report` when left out.
    """
    results = Results(study)
    if not results.finished:
        raise InputError(f"{study}: no cell has finished yet, so there is nothing to report")
    folder = results.folder.path / "report" if out is None else Path(out)
    if folder.resolve() != (results.folder.path / "report").resolve():
        _claim(folder, results)

    import matplotlib

    from eisim_experiments.report.figures import STYLE, benchmark_figures, study_figures
    from eisim_experiments.report.page import format_page

    if results.manifest.benchmark:
        scores = results.benchmark_scores
        tables, drawing = benchmark_tables(results), benchmark_figures(results, scores, folder / "figures")
        write_document(folder / "marl_eval.json", to_marl_eval(_with_as_many_runs(scores)))
        if results.manifest.benchmark == V2 and scores:
            file = folder / f"{V2}.json"
            with taking_turns(folder):  # `eisim leaderboard` may have added entries to it
                before = read_board(file) if file.exists() else Board()
                write_board(board := with_entries(before, entries_of(results), replace=True), file)
            write_standings(board, folder)
    else:
        tables, drawing = study_tables(results), study_figures(results, folder / "figures")
    tables = {name: rows for name, rows in tables.items() if rows}
    for name, rows in tables.items():
        write_text(folder / "tables" / f"{name}.csv", format_csv(rows))
    with matplotlib.rc_context(STYLE):
        pictures = list(drawing)
    write_text(folder / PAGE, format_page(results.manifest, headline_tables(results), pictures, tables))
    return folder / PAGE


def _claim(folder: Path, results: Results) -> None:
    """A report is drawn again over one of the same study, and over nothing else."""
    mark, study = folder / _MARK, hashlib.sha256(os.fsencode(results.folder.path.resolve())).hexdigest()
    if not (folder.exists() and any(folder.iterdir())):
        write_text(mark, study, overwrite=False)
    elif not mark.is_file() or mark.read_text() != study:
        raise InputError(
            f"{folder}: already exists, and is neither empty nor this study's report; choose another"
        )


def _with_as_many_runs(scores: Scores) -> Scores:
    """For marl-eval: learners are cut to the fewest runs, and a lone run among others is left out."""
    counts = {
        name: min(len(each["runs"]) for each in result["tasks"].values())
        for name, result in scores
        if not next(iter(result["tasks"].values()))["runs"][0]["is_baseline"]
    }
    fewest = min((count for count in counts.values() if count > 1), default=1)
    return [
        (
            name,
            {
                **result,
                "tasks": {task: {"runs": each["runs"][:fewest]} for task, each in result["tasks"].items()},
            },
        )
        for name, result in scores
        if counts.get(name, fewest) >= fewest
    ]
