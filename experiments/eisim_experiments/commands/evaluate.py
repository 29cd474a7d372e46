"""`eisim evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_env.envs.catalogue import load_game
from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing
from eisim_env.files.documents import write_document
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_rows
from eisim_experiments.commands.common.players import NetworkOption, baselines_named, own_network
from eisim_experiments.commands.common.progress import interruptible, named_steps
from eisim_experiments.commands.common.scenario_options import (
    DevicesOption,
    MinutesOption,
    SetOption,
    TopologyOption,
    overrides_from_options,
    with_test_split,
)
from eisim_experiments.ignored import OF_EVALUATE, tell_of
from eisim_experiments.training.evaluation import SavedRun, compare, load_run, margin_of
from eisim_experiments.training.loop import one_thread

_FORMAT_VERSION = 1


def evaluate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder of `eisim train`.")],
    episodes: Annotated[int, typer.Option(help="How many each policy plays.")] = 5,
    seed: Annotated[
        int | None, typer.Option(help="Episode i uses this seed plus i. When left out, unseen seeds.")
    ] = None,
    baselines: Annotated[
        str, typer.Option(metavar="NAMES", help="all, none, or names such as best_fixed,random.")
    ] = "all",
    gif: Annotated[Path | None, typer.Option(metavar="FILE", help="Record the first episode.")] = None,
    env: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="The run's game, if it is your own.")
    ] = None,
    network: NetworkOption = None,
    topology: TopologyOption = None,
    devices: DevicesOption = None,
    minutes: MinutesOption = None,
    settings: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Play a run's policy without noise, beside baselines on the same seeds."""
    if episodes < 1:
        raise InputError(f"episodes: must be at least 1, not {episodes}")
    if seed is not None and seed < 0:
        raise InputError(f"seed: must be at least 0, not {seed}")
    if gif:
        refuse_existing(gif)
    kind = load_game(env) if env else None
    with own_network(network):
        run = load_run(folder)
    if kind and kind.name != run.spec.env:
        raise InputError(f"--env: the run learned {run.spec.env}, not {kind.name}")
    overrides = with_test_split(
        run.spec.scenario, overrides_from_options(topology, devices, minutes, settings)
    )
    problem = run.problem(overrides)
    tell_of("eisim evaluate", OF_EVALUATE, overrides, env=run.spec.env)
    seeds = run.unseen_seeds(episodes) if seed is None else range(seed, seed + episodes)
    if seen := sum(seed in run.training_seeds for seed in seeds):
        notes.print(f"note: the run was trained on {seen} of these {episodes} seeds")
    chosen = baselines_named(baselines)
    with interruptible("the run is unchanged"), named_steps("evaluated") as show, one_thread():
        figures = compare(problem, run.policy, seeds, chosen, show)
    about = {"format_version": _FORMAT_VERSION, "algo": run.spec.algo, "training_episodes": len(run.history)}
    result = {**about, "overrides": overrides, "episodes": episodes, "seeds": list(seeds), **figures}
    if as_json:
        print_json(result)
    else:
        _print_table(result, problem.game.score, [name for name in run.history.totals if name in figures])
    _save(result, run, folder)
    if gif:
        from eisim_experiments.training.plots import record_gif

        record_gif(problem, run.policy, seeds[0], gif)
        notes.print(f"Recorded {gif}")


def _print_table(result: dict[str, Any], score: str, columns: list[str]) -> None:
    rows = {}
    policies = {result["algo"]: result, **result["baselines"]}
    for name, figures in policies.items():
        margin = margin_of(figures[f"{score}_ci95"])
        rows[name] = {score: figures[score], "± (95 %)": margin, **{key: figures[key] for key in columns}}
    print_rows(rows, "policy")


def _save(result: dict[str, Any], run: SavedRun, folder: Path) -> None:
    from eisim_experiments.training.plots import plot_evaluation

    try:
        write_document(folder / "evaluation.json", result)
        plot_evaluation(result, run.spec, folder / "evaluation.png")
    except OSError as error:  # a run that is only readable can still be evaluated
        notes.print(f"note: the result was not saved in {folder}: {error.strerror}")
    else:
        notes.print(f"Saved evaluation.json and evaluation.png in {folder}")
