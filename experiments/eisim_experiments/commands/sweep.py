"""`eisim sweep`."""

import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_env.envs.catalogue import load_game, usual_game
from eisim_env.envs.task_offloading import TaskOffloadingGame
from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing, write_text
from eisim_env.files.documents import write_document
from eisim_env.settings import warn_of_flags
from eisim_experiments import sweep as sweeping
from eisim_experiments.commands.common.console import (
    JsonFlag,
    interruptible,
    named_steps,
    notes,
    print_json,
    print_table,
)
from eisim_experiments.commands.common.players import (
    NetworkOption,
    baselines_named,
    own_network,
    player_named,
)
from eisim_experiments.commands.common.scenario_options import (
    EnvOption,
    Overrides,
    ScenarioArgument,
    game_of_id,
    judged_scenario,
    with_overrides,
)
from eisim_experiments.commands.study import WorkersOption, run_with_progress
from eisim_experiments.sweep import USUAL, Training, axis_of
from eisim_experiments.tables import as_frame, format_csv
from eisim_experiments.training.loop import one_thread
from eisim_experiments.training.seeds import FIRST_SEED

_FILES = ("sweep.json", "sweep.csv", "sweep.png", "sweep.pdf")


@with_overrides
def sweep(
    source: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the figure and its numbers go.")],
    env: EnvOption = None,
    over: Annotated[
        list[str] | None,
        typer.Option(help="devices, servers, rate, bandwidth or a key that holds a number. Repeatable."),
    ] = None,
    values: Annotated[
        str | None, typer.Option(help="Such as 10,20,30. When left out, 0.5 to 1.5 times the scenario's.")
    ] = None,
    algo: Annotated[
        list[str] | None, typer.Option(help="A learner to train at each value. Repeatable.")
    ] = None,
    seeds: Annotated[int, typer.Option(help="How many times each learner is trained.")] = 3,
    steps: Annotated[int | None, typer.Option(help="Of each training; as in `eisim train`.")] = None,
    policy: Annotated[
        list[str] | None, typer.Option(help="A run folder, an SB3 model.zip or file.py:name. Repeatable.")
    ] = None,
    baselines: Annotated[
        str, typer.Option(metavar="NAMES", help="all, none, or names such as local,least_cost.")
    ] = "all",
    metrics: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Those to draw; the game's main four when left out.")
    ] = None,
    episodes: Annotated[int, typer.Option(help="How many each policy plays at each value.")] = 10,
    seed: Annotated[int, typer.Option(help="The episodes' seeds begin here.")] = FIRST_SEED,
    workers: WorkersOption = None,
    *,
    overrides: Overrides,
    network: NetworkOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw a game's metrics as the scenario varies, for learners, policies and baselines."""
    env, keys = game_of_id(env)
    kind = load_game(env or usual_game(source, "task_offloading"))
    scenario = judged_scenario(source, keys | overrides, kind)
    axes = over or (USUAL if issubclass(kind, TaskOffloadingGame) else USUAL[:1])
    if values is not None and len(axes) != 1:
        raise InputError("--values: they need exactly one --over")
    numbers = None if values is None else _numbers(values)
    for name in axes:
        axis_of(name, scenario, numbers)
    for name in _FILES:
        refuse_existing(out / name)
    if not algo:
        unused = {"--seeds": seeds != 3, "--steps": steps, "--workers": workers}
        warn_of_flags("eisim sweep", unused, "since there is no --algo to train")

    options: dict[str, Any] = {"baselines": baselines_named(baselines), "episodes": episodes, "seed": seed}
    options |= {"env": kind, "metrics": metrics and [name.strip() for name in metrics.split(",")]}
    run, results = functools.partial(run_with_progress, workers=workers), []
    with own_network(network), one_thread(), interruptible("the same command continues the trainings"):
        policies = {text: player_named(text) for text in policy or ()}
        for name in axes:
            options["training"] = algo and Training(algo, out / f"trained-{name}", seeds, steps, run)
            with named_steps(f"swept {name}") as show:
                results.append(sweeping.sweep(scenario, name, numbers, policies, progress=show, **options))
    _save(results, out)
    if as_json:
        print_json({"sweeps": results})
    for result in () if as_json else results:
        headings = {"policy": "policy", result["over"]: "value", **{key: key for key in result["metrics"]}}
        print_table(
            [{heading: point[key] for heading, key in headings.items()} for point in result["points"]]
        )
    notes.print(f"Saved {', '.join(_FILES)} in {out}")


def _save(results: list[dict[str, Any]], out: Path) -> None:
    from eisim_experiments.plots.common import save
    from eisim_experiments.plots.sweep import plot_sweeps

    write_document(out / "sweep.json", {"format_version": sweeping.FORMAT_VERSION, "sweeps": results})
    rows = [
        (result["over"], point["value"], point["policy"], point["runs"], key, point[key], *interval)
        for result in results
        for point in result["points"]
        for key in result["metrics"]
        for interval in [point[f"{key}_ci95"] or (None, None)]
    ]
    columns = ("over", "value", "policy", "runs", "metric", "mean", "ci95_low", "ci95_high")
    write_text(out / "sweep.csv", format_csv(as_frame(dict(zip(columns, row, strict=True)) for row in rows)))
    figure = plot_sweeps(results)
    save(figure, out / "sweep.png")
    save(figure, out / "sweep.pdf")


def _numbers(text: str) -> list[float]:
    try:
        return [int(each) if each.strip().isdecimal() else float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(f"--values: expected numbers such as 10,20,30; got '{text}'") from None
