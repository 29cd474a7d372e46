"""`eisim train`."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_agents.options import ALGORITHMS, MARKETS_WITH_STEPS, ReplayOptions
from eisim_env.envs.catalogue import game_named, load_game
from eisim_env.errors import InputError
from eisim_experiments.commands.common.console import JsonFlag, notes, print_json, print_rows
from eisim_experiments.commands.common.progress import interruptible, progress_bar, stopping
from eisim_experiments.commands.common.scenario_options import (
    DevicesOption,
    MinutesOption,
    ScenarioArgument,
    SetOption,
    TopologyOption,
    overrides_from_options,
    scenario_from_options,
)
from eisim_experiments.training import loop
from eisim_experiments.training.history import History
from eisim_experiments.training.spec import RunSpec, run_spec

_EPISODES = 100
_ALGORITHM_HELP = f"{', '.join(ALGORITHMS)}. For pricing, ddpg when left out."


def train(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the run.")],
    algo: Annotated[str | None, typer.Option(help=_ALGORITHM_HELP)] = None,
    episodes: Annotated[int | None, typer.Option(help="How many to train in all; 100 by default.")] = None,
    steps: Annotated[
        int | None, typer.Option(help="In place of episodes: how many steps, of all markets together.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Episode i uses this seed plus i.")] = 0,
    seat: Annotated[int | None, typer.Option(help="Train only this seller.")] = None,
    rivals: Annotated[
        float | None, typer.Option(help="The other sellers' price; the reference price when left out.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run in DIR, given the same options.")
    ] = False,
    paper: Annotated[
        bool, typer.Option("--paper", help="Take the hyperparameters of the paper's study as defaults.")
    ] = False,
    env: Annotated[
        str,
        typer.Option(
            help="pricing, rivals, common_price, offloading, offloading_v1, task_offloading, next_task, "
            "placement, placement_v1, or your file.py:Class."
        ),
    ] = "pricing",
    topology: TopologyOption = None,
    devices: DevicesOption = None,
    minutes: MinutesOption = None,
    settings: SetOption = None,
    checkpoint_every: Annotated[
        int | None,
        typer.Option(help="Episodes between checkpoints; 1, or some seconds with several markets."),
    ] = None,
    step_logs: Annotated[bool, typer.Option(help="Log every slot's prices and profits.")] = True,
    as_json: JsonFlag = False,
    **hyperparameters: Any,
) -> None:
    """Train agents, and keep the scenario, checkpoint, logs and plot in a folder."""
    kind = load_game(env)
    if env == "pricing":
        loaded = scenario_from_options(scenario, topology, devices, minutes, settings)
    else:
        loaded = kind.load_scenario(scenario, **overrides_from_options(topology, devices, minutes, settings))
    given = {name: value for name, value in hyperparameters.items() if value is not None}
    if steps is not None and episodes is not None:
        raise InputError("--steps and --episodes are both given; keep one")
    if steps is not None:
        given.setdefault("markets", MARKETS_WITH_STEPS)
    spec = run_spec(loaded, algo, options=given, paper=paper, seed=seed, seat=seat, rivals=rivals, env=kind)
    bar = progress_bar()
    if episodes is None:
        episodes = _EPISODES if steps is None else spec.episodes_for(steps)
    task = bar.add_task(spec.algo, total=spec.in_whole_rounds(episodes))

    def show(history: History) -> None:
        bar.start()
        latest = (
            f" {kind.score} {history.totals[kind.score][-spec.options.markets :].mean():,.6g}"
            if len(history)
            else ""
        )
        bar.update(task, completed=len(history), description=spec.algo + latest)

    advice = f"add --resume to the same command to continue from the last checkpoint in {out}"
    with interruptible(advice), stopping(bar):
        trained = loop.train(
            spec,
            episodes,
            out,
            resume=resume,
            checkpoint_every=checkpoint_every,
            step_logs=step_logs,
            progress=show,
        )
    _report(spec, trained.history, len(trained.history) * spec.problem().max_cycles, out, as_json)


def _report(spec: RunSpec, history: History, steps: int, out: Path, as_json: bool) -> None:
    score = game_named(spec.env).score
    options = spec.options
    if isinstance(options, ReplayOptions) and steps <= max(options.warmup_steps, options.batch_size - 1):
        notes.print(f"note: the actor has not begun to learn after {steps} steps; train more episodes")
    latest = history.means(slice(-options.markets, None))
    if as_json:
        curve = {f"{score}_by_episode": history.totals[score].tolist()}
        print_json(
            {"out": str(out), "episodes": len(history), "steps": steps, **spec.settings(), **latest, **curve}
        )
    else:
        print_rows(
            {"first": history.means(slice(options.markets)), "last": latest},
            "episode" if options.markets == 1 else "round",
        )
        notes.print(f"The run is in {out}. To compare it with baselines: eisim evaluate {out}")


def _hyperparameter_flags() -> list[inspect.Parameter]:
    """One flag for each field of the algorithms' options, so that the two cannot drift apart."""
    flags = []
    for name in dict.fromkeys(name for kind in ALGORITHMS.values() for name in kind.model_fields):
        fields = {
            algo: kind.model_fields[name] for algo, kind in ALGORITHMS.items() if name in kind.model_fields
        }
        users: dict[str, list[str]] = {}
        for algo, field in fields.items():
            shown = (
                ",".join(map(str, field.default)) if isinstance(field.default, tuple) else str(field.default)
            )
            users.setdefault(shown, []).append(algo)
        defaults = "; ".join(
            value if len(algos) == len(ALGORITHMS) else f"{value} for {', '.join(algos)}"
            for value, algos in users.items()
        )
        first = next(iter(fields.values()))
        kind: Any = first.annotation if first.annotation in (bool, int, float) else str
        description = next(field.description for field in fields.values() if field.description)
        option = typer.Option(help=f"{description} Default: {defaults}.", rich_help_panel="Hyperparameters")
        annotation = Annotated[kind | None, option]
        flags.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    return flags


_named = list(inspect.signature(train).parameters.values())[:-1]
train.__signature__ = inspect.Signature([*_named, *_hyperparameter_flags()])  # type: ignore[attr-defined]
