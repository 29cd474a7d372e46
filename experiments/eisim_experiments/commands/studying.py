"""Running a study from the command line: shared options, the progress display and the closing words."""

import datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from eisim_experiments.commands.common.console import notes, print_table
from eisim_experiments.commands.common.progress import interruptible, stopping
from eisim_experiments.report import write_report
from eisim_experiments.report.tables import headline_tables
from eisim_experiments.study import runner
from eisim_experiments.study.api import Plan, StudyOutcome, run_study
from eisim_experiments.study.results import Results

OutOption = Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or the one to continue in.")]
WorkersOption = Annotated[int | None, typer.Option(help="Cells run at once; one a core when left out.")]
RayOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the cells on this Ray cluster, as in head:6379.")
]
CheckpointOption = Annotated[float, typer.Option(help="Seconds of a cell's training between checkpoints.")]
ReportOption = Annotated[bool, typer.Option(help="Write DIR/report at the end, as `eisim report` does.")]


def run_with_progress(
    plan: Plan, out: Path, workers: int | None, ray: str | None, checkpoint_s: float
) -> StudyOutcome:
    words = TextColumn("{task.description}", markup=False)
    bar = Progress(
        BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), words, console=notes, transient=True
    )
    task = bar.add_task("", total=1)

    def show(progress: runner.Progress) -> None:
        status = f"{progress.done}/{progress.cells} cells"
        if progress.failed:
            status += f", {progress.failed} failed"
        if progress.seconds_left is not None:
            status += f", about {datetime.timedelta(seconds=round(progress.seconds_left))} left"
        bar.update(task, completed=progress.share, description=status)
        if notes.is_terminal:
            bar.start()
        if progress.news:
            notes.print(f"[{status}] {progress.news}")

    with interruptible("the same command continues from the last checkpoints"), stopping(bar):
        return run_study(plan, out, workers=workers, ray=ray, checkpoint_s=checkpoint_s, progress=show)


def print_headline(results: Results) -> None:
    for rows in headline_tables(results):
        print_table(rows)


def conclude(outcome: StudyOutcome, out: Path, report: bool) -> None:
    """Write the report, and end with status 1 if cells failed."""
    if report and outcome.done:
        notes.print(f"The report is {write_report(out)}")
    if outcome.failed:
        notes.print(f"{len(outcome.failed)} of {len(outcome.done) + len(outcome.failed)} cells failed:")
        for name, cause in outcome.failed.items():
            notes.print(f"  {name}: {cause}")
        notes.print(f"Details are in {out}/cells/*/error.txt. The same command reruns only these cells.")
        raise typer.Exit(1)
