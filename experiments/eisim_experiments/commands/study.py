"""`eisim study` and `eisim report`, and the options, progress and closing words of `eisim tune`."""

import datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from eisim_agents.own_networks import register_network
from eisim_env.envs.catalogue import load_game
from eisim_env.settings import warn_of_flags
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_table
from eisim_experiments.commands.common.players import NetworkOption
from eisim_experiments.commands.common.progress import interruptible, stopping
from eisim_experiments.commands.common.scenario_options import (
    DevicesOption,
    MinutesOption,
    SetOption,
    TopologyOption,
    overrides_from_options,
)
from eisim_experiments.report import write_report
from eisim_experiments.study import runner
from eisim_experiments.study.api import Plan, StudyOutcome, plan_study, run_study
from eisim_experiments.study.cells import FINAL, TUNING
from eisim_experiments.study.folder import StudyFolder
from eisim_experiments.study.results import Results

OutOption = Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or the one to continue in.")]
WorkersOption = Annotated[int | None, typer.Option(help="Cells run at once; one a core when left out.")]
RayOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the cells on this Ray cluster, as in head:6379.")
]
CheckpointOption = Annotated[float, typer.Option(help="Seconds of a cell's training between checkpoints.")]
ReportOption = Annotated[bool, typer.Option(help="Write DIR/report at the end, as `eisim report` does.")]


def study(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A study's file; `eisim init` writes some.")
    ],
    out: OutOption,
    workers: WorkersOption = None,
    ray: RayOption = None,
    episodes: Annotated[int | None, typer.Option(help="Training episodes, in place of the file's.")] = None,
    tuning: Annotated[bool, typer.Option(help="Run the file's tuning grids.")] = True,
    topology: TopologyOption = None,
    devices: DevicesOption = None,
    minutes: MinutesOption = None,
    settings: SetOption = None,
    checkpoint_s: CheckpointOption = 20,
    report: ReportOption = True,
    network: NetworkOption = None,
    env: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="Your own decision, which the file names.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune, train and evaluate a grid of scenarios, algorithms and seeds. Run it again to continue."""
    overrides = overrides_from_options(topology, devices, minutes, settings)
    stages = (TUNING, FINAL) if tuning else (FINAL,)
    if network:
        register_network(network)
    if env:
        load_game(env)
    plan = plan_study(config, episodes=episodes, overrides=overrides, stages=stages)
    if not any(algorithm.tune for algorithm in plan.config.algorithms):
        warn_of_flags("eisim study", {"--no-tuning": not tuning}, "since no algorithm has a grid to `tune`")
    outcome = run_with_progress(plan, out, workers, ray, checkpoint_s)
    results = Results(out)
    if not as_json:
        print_headline(results)
    elif plan.config.benchmark:
        scores = [{"algorithm": name, **result} for name, result in results.benchmark_scores]
        print_json({"out": str(out), "results": scores, "failed": outcome.failed})
    else:
        tables = {"results": results.means(), "leads": results.lead_rows()}
        print_json({"out": str(out), **tables, "failed": outcome.failed})
    conclude(outcome, out, report)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of `eisim study` or `eisim tune`.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write; DIR/report if left out.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a study's tables and figures, and one HTML page with all of them."""
    page = write_report(folder, out)
    stored = StudyFolder(folder)
    missing = [labels.name for labels in stored.manifest().cells if not stored.is_done(labels.name)]
    if missing:
        notes.print(f"note: {len(missing)} cells have no result; the page lists them")
    if as_json:
        print_json({"page": str(page), "missing": missing})
    else:
        print(page)


def run_with_progress(
    plan: Plan, out: Path, workers: int | None, ray: str | None = None, checkpoint_s: float = 20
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
    for rows in results.headline():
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
