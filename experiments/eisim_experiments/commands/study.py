"""`eisim study`, `eisim tune`, which is a study of one grid, and `eisim report`."""

import datetime
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn

from eisim_agents.options import ALGORITHMS, options_of
from eisim_agents.own_networks import register_network
from eisim_env.envs.catalogue import load_game, usual_game
from eisim_env.errors import InputError, within
from eisim_env.files.yaml_text import parse_yaml
from eisim_env.settings import warn_of_flags
from eisim_experiments.commands.common.console import (
    JsonFlag,
    interruptible,
    notes,
    print_json,
    print_table,
    progress_bar,
)
from eisim_experiments.commands.common.players import NetworkOption
from eisim_experiments.commands.common.scenario_options import (
    EnvOption,
    Overrides,
    ScenarioArgument,
    game_of_id,
    with_overrides,
)
from eisim_experiments.report import write_report
from eisim_experiments.study.api import Plan, StudyOutcome, plan_study, run_study
from eisim_experiments.study.cells import FINAL, TUNING, as_text
from eisim_experiments.study.config import PAPER_RATES, SEED_SPACING, Tuning
from eisim_experiments.study.folder import StudyFolder
from eisim_experiments.study.results import Results, ranked
from eisim_experiments.study.runner import Progress
from eisim_experiments.training.spec import usual_algorithm

OutOption = Annotated[Path, typer.Option(metavar="DIR", help="A new folder, or the one to continue in.")]
WorkersOption = Annotated[int | None, typer.Option(help="Cells run at once; one a core when left out.")]
RayOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the cells on this Ray cluster, as in head:6379.")
]
CheckpointOption = Annotated[float, typer.Option(help="Seconds of a cell's training between checkpoints.")]
ReportOption = Annotated[bool, typer.Option(help="Write DIR/report at the end, as `eisim report` does.")]
_GRID_HELP = "Values of one hyperparameter, as in tau=0.01,0.005 or hidden=[32,32],[64,64]. Repeatable."


@with_overrides
def study(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A study's file; `eisim init` writes some.")
    ],
    out: OutOption,
    workers: WorkersOption = None,
    ray: RayOption = None,
    episodes: Annotated[int | None, typer.Option(help="Training episodes, in place of the file's.")] = None,
    tuning: Annotated[bool, typer.Option(help="Run the file's tuning grids.")] = True,
    *,
    overrides: Overrides,
    checkpoint_s: CheckpointOption = 20,
    report: ReportOption = True,
    network: NetworkOption = None,
    env: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="Your own decision, which the file names.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune, train and evaluate a grid of scenarios, algorithms and seeds. Run it again to continue."""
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
        _print_headline(results)
    elif plan.config.benchmark:
        scores = [{"algorithm": name, **result} for name, result in results.benchmark_scores]
        print_json({"out": str(out), "results": scores, "failed": outcome.failed})
    else:
        tables = {"results": results.means(), "leads": results.lead_rows()}
        print_json({"out": str(out), **tables, "failed": outcome.failed})
    _conclude(outcome, out, report)


@with_overrides
def tune(
    scenario: ScenarioArgument,
    out: OutOption,
    grid: Annotated[list[str] | None, typer.Option(metavar="NAME=A,B", help=_GRID_HELP)] = None,
    algo: Annotated[
        str | None, typer.Option(help=f"{', '.join(ALGORITHMS)}. When left out, ippo, or with --paper ddpg.")
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, help="For each combination; a tenth of a default run when left out.")
    ] = None,
    evaluation_episodes: Annotated[
        int | None,
        typer.Option(min=1, help="That judge each; as many as `eisim evaluate` plays when left out."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the first run.")] = 0,
    runs: Annotated[int, typer.Option(min=1, max=50, help="Independent runs of each combination.")] = 1,
    paper: Annotated[
        bool, typer.Option("--paper", help="Take the other hyperparameters from the paper.")
    ] = False,
    seat: Annotated[int | None, typer.Option(help="Train only this seller.")] = None,
    rivals: Annotated[float | None, typer.Option(help="The other sellers' price.")] = None,
    env: EnvOption = None,
    *,
    overrides: Overrides,
    workers: WorkersOption = None,
    ray: RayOption = None,
    checkpoint_s: CheckpointOption = 20,
    report: ReportOption = True,
    as_json: JsonFlag = False,
) -> None:
    """Search a grid of hyperparameters: without --grid, the paper's three learning rates."""
    env, keys = game_of_id(env)
    env, overrides = load_game(env or usual_game(scenario)).name, keys | overrides
    algo = algo or usual_algorithm(paper)
    rates = {
        name: PAPER_RATES for name in options_of(algo).model_fields if name.endswith(("_lr", "learning_rate"))
    }
    tuning = {
        "training_episodes": episodes,
        "seeds": [seed + run * SEED_SPACING for run in range(runs)],
        "evaluation": {"episodes": evaluation_episodes, "seed": seed + Tuning().evaluation.seed},
    }
    algorithm = {"algo": algo, "paper": paper, "tune": _parse_grid(grid) if grid else rates}
    config = {"name": f"Tuning {algo}", "env": env, "scenarios": [scenario], "seat": seat, "rivals": rivals}
    plan = plan_study(
        {**config, "algorithms": [algorithm], "tuning": tuning}, overrides=overrides, stages=[TUNING]
    )
    outcome = run_with_progress(plan, out, workers, ray, checkpoint_s)
    results = Results(out)
    best = next((trial.labels.tuned for trial in ranked(results.cells)), None)
    if as_json:
        print_json(
            {"out": str(out), "best": best, "results": results.means(TUNING), "failed": outcome.failed}
        )
    elif best:
        _print_headline(results)
        notes.print(f"Best: {', '.join(f'{name}={as_text(value)}' for name, value in best.items())}")
    _conclude(outcome, out, report)


def _parse_grid(options: list[str]) -> dict[str, Any]:
    grid: dict[str, Any] = {}
    for option in options:
        key, _, values = (part.strip() for part in option.partition("="))
        name = key.replace("-", "_")
        if not name or not values:
            raise InputError(f"--grid {option}: write it as NAME=A,B, such as actor_lr=0.001,0.0005")
        if name in grid:
            raise InputError(f"--grid {key}: is given twice; list all its values in one")
        with within(f"--grid {key}"):
            grid[name] = parse_yaml(f"[{values}]")
    return grid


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
    advice = "the same command continues from the last checkpoints"
    words = TextColumn("{task.description}", markup=False)
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), words
    with interruptible(advice), progress_bar(*columns, transient=True) as bar:
        task = bar.add_task("", total=1)

        def show(progress: Progress) -> None:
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

        return run_study(plan, out, workers=workers, ray=ray, checkpoint_s=checkpoint_s, progress=show)


def _print_headline(results: Results) -> None:
    for rows in results.headline():
        print_table(rows)


def _conclude(outcome: StudyOutcome, out: Path, report: bool) -> None:
    """Write the report, and end with status 1 if cells failed."""
    if report and outcome.done:
        notes.print(f"The report is {write_report(out)}")
    if outcome.failed:
        notes.print(f"{len(outcome.failed)} of {len(outcome.done) + len(outcome.failed)} cells failed:")
        for name, cause in outcome.failed.items():
            notes.print(f"  {name}: {cause}")
        notes.print(f"Details are in {out}/cells/*/error.txt. The same command reruns only these cells.")
        raise typer.Exit(1)
