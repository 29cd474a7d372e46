"""`eisim report`."""

from pathlib import Path
from typing import Annotated

import typer

from eisim_experiments.commands.common.console import JsonFlag, notes, print_json
from eisim_experiments.report import write_report
from eisim_experiments.study.folder import StudyFolder


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of `eisim study` or `eisim tune`.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write; DIR/report if left out.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a study's tables and figures, and one HTML page with all of them."""
    page = write_report(folder, out)
    study = StudyFolder(folder)
    missing = [labels.name for labels in study.manifest().cells if not study.is_done(labels.name)]
    if missing:
        notes.print(f"note: {len(missing)} cells have no result; the page lists them")
    if as_json:
        print_json({"page": str(page), "missing": missing})
    else:
        print(page)
