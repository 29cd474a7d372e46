"""Write a report. matplotlib is imported on first use."""

import os
from pathlib import Path

from eisim_env.errors import InputError
from eisim_env.files.atomic import write_text
from eisim_env.files.documents import write_document
from eisim_experiments.benchmark import to_marl_eval
from eisim_experiments.report.tables import benchmark_tables, format_csv, headline_tables, study_tables
from eisim_experiments.study.results import Results

PAGE = "report.html"


def write_report(study: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Report the finished cells of the study in that folder, into `out` or its `report`. Returns the page."""
    results = Results(study)
    if not results.finished:
        raise InputError(f"{study}: no cell has finished yet, so there is nothing to report")
    folder = results.folder.path / "report" if out is None else Path(out)
    if out is not None and folder.exists() and not (folder / PAGE).exists() and any(folder.iterdir()):
        raise InputError(f"{folder}: already exists, and is neither empty nor a report; choose another")

    import matplotlib

    from eisim_experiments.report.figures import STYLE, benchmark_figures, study_figures
    from eisim_experiments.report.page import format_page

    if results.manifest.benchmark:
        scores = results.benchmark_scores
        tables, drawing = benchmark_tables(results), benchmark_figures(results, scores, folder / "figures")
        write_document(folder / "marl_eval.json", to_marl_eval(scores))
    else:
        tables, drawing = study_tables(results), study_figures(results, folder / "figures")
    tables = {name: rows for name, rows in tables.items() if rows}
    for name, rows in tables.items():
        write_text(folder / "tables" / f"{name}.csv", format_csv(rows))
    with matplotlib.rc_context(STYLE):
        pictures = list(drawing)
    write_text(folder / PAGE, format_page(results.manifest, headline_tables(results), pictures, tables))
    return folder / PAGE
