"""`eisim tune`."""

from typing import Annotated, Any

import typer

from eisim_agents.options import ALGORITHMS, options_of
from eisim_env.envs.catalogue import game_named, load_game, usual_game
from eisim_env.errors import InputError, within
from eisim_env.files.yaml_text import parse_yaml
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json
from eisim_experiments.commands.common.scenario_options import (
    DevicesOption,
    EnvOption,
    MinutesOption,
    ScenarioArgument,
    SetOption,
    TopologyOption,
    game_of_id,
    overrides_from_options,
)
from eisim_experiments.commands.study import (
    CheckpointOption,
    OutOption,
    RayOption,
    ReportOption,
    WorkersOption,
    conclude,
    print_headline,
    run_with_progress,
)
from eisim_experiments.study.api import plan_study
from eisim_experiments.study.cells import TUNING, as_text
from eisim_experiments.study.config import PAPER_RATES, SEED_SPACING, Tuning
from eisim_experiments.study.results import Results, ranked
from eisim_experiments.training.spec import run_spec

_GRID_HELP = "Values of one hyperparameter, as in tau=0.01,0.005 or hidden=[32,32],[64,64]. Repeatable."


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
    topology: TopologyOption = None,
    devices: DevicesOption = None,
    minutes: MinutesOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    ray: RayOption = None,
    checkpoint_s: CheckpointOption = 20,
    report: ReportOption = True,
    as_json: JsonFlag = False,
) -> None:
    """Search a grid of hyperparameters: without --grid, the paper's three learning rates."""
    overrides = overrides_from_options(topology, devices, minutes, settings)
    env, keys = game_of_id(env)
    env, overrides = load_game(env or usual_game(scenario)).name, keys | overrides
    algo = algo or run_spec(game_named(env).load_scenario(scenario, **overrides), paper=paper, env=env).algo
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
    best = next((trial.options for trial in ranked(results.cells)), None)
    if as_json:
        print_json(
            {"out": str(out), "best": best, "results": results.means(TUNING), "failed": outcome.failed}
        )
    elif best:
        print_headline(results)
        notes.print(f"Best: {', '.join(f'{name}={as_text(value)}' for name, value in best.items())}")
    conclude(outcome, out, report)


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
