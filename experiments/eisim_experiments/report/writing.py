"""Write a report. pandas and matplotlib are imported on first use."""

import hashlib
import os
from pathlib import Path

from eisim_env.errors import InputError
from eisim_env.files.atomic import write_text
from eisim_env.files.documents import write_document
from eisim_experiments.benchmark.catalogue import BENCHMARKS
from eisim_experiments.benchmark.marl_eval import to_marl_eval, with_as_many_runs
from eisim_experiments.leaderboard.board import add_entries, board_of_study
from eisim_experiments.leaderboard.standings import write_standings
from eisim_experiments.report.tables import tables_of
from eisim_experiments.study.results import Results
from eisim_experiments.tables import format_csv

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

    from eisim_experiments.report.figures import draw_figures
    from eisim_experiments.report.page import format_page

    if results.manifest.benchmark:
        write_document(folder / "marl_eval.json", to_marl_eval(with_as_many_runs(results.benchmark_scores)))
    if results.manifest.benchmark in BENCHMARKS and (board := board_of_study(results)).entries:
        write_standings(add_entries(folder / f"{board.benchmark}.json", board, replace=True), folder)
    tables = tables_of(results)
    for name, table in tables.items():
        write_text(folder / "tables" / f"{name}.csv", format_csv(table))
    write_text(folder / PAGE, format_page(results, draw_figures(results, tables, folder / "figures"), tables))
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
