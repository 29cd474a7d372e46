"""`eisim train`."""

import inspect
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_agents.options import ALGORITHMS, NUM_ENVS_WITH_STEPS, ReplayOptions, options_of
from eisim_env.core.game import Game
from eisim_env.errors import InputError
from eisim_env.settings import as_checked
from eisim_experiments.benchmark.catalogue import task_named
from eisim_experiments.commands.common.console import (
    JsonFlag,
    interruptible,
    notes,
    print_json,
    print_rows,
    progress_bar,
)
from eisim_experiments.commands.common.scenario_options import (
    EnvOption,
    Overrides,
    game_and_scenario,
    with_flags,
    with_overrides,
)
from eisim_experiments.training import loop
from eisim_experiments.training.folder import RunFolder
from eisim_experiments.training.history import History, plain_columns
from eisim_experiments.training.spec import RunSpec, default_training, run_spec

_ALGORITHM_HELP = f"{', '.join(ALGORITHMS)}. When left out, ippo, or with --paper ddpg."
_SCENARIO_HELP = "A preset, a file, an EISim settings folder, or a benchmark's task such as eisim-v3/access."
_ALGORITHMS_ELSEWHERE = {"ppo": "ippo", "dqn": "iql", "sac": "sb3-sac"}
_FLAGS_ELSEWHERE = {
    "markets": ["--num-envs", "--n-envs"],
    "discount": ["--gamma"],
    "learning_rate": ["--lr"],
    "epochs": ["--n-epochs", "--update-epochs"],
    "minibatches": ["--num-minibatches"],
    "clip_range": ["--clip-coef"],
    "entropy_bonus": ["--ent-coef"],
    "replay_size": ["--buffer-size"],
    "warmup_steps": ["--learning-starts"],
}
"""As other trainers call them."""
_COMMON = ("markets", "learning_rate", "discount", "hidden", "frames", "device")
_RARE = "Further options"
_STEPS_HELP = "For how many steps to train, of all copies together; 500,000 in pricing when left out."


@with_overrides
def train(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the run.")],
    scenario: Annotated[str | None, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)] = None,
    env: EnvOption = None,
    algo: Annotated[str | None, typer.Option(help=_ALGORITHM_HELP)] = None,
    steps: Annotated[
        int | None, typer.Option("--steps", "--timesteps", "--total-timesteps", help=_STEPS_HELP)
    ] = None,
    episodes: Annotated[int | None, typer.Option(help="In place of steps: how many episodes.")] = None,
    seed: Annotated[int, typer.Option(help="Runs with different seeds share no episode.")] = 0,
    seat: Annotated[int | None, typer.Option(help="Train only this seller.", rich_help_panel=_RARE)] = None,
    rivals: Annotated[
        float | None,
        typer.Option(help="The other sellers' price; the going price when left out.", rich_help_panel=_RARE),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue the run in DIR, given the same options.")
    ] = False,
    paper: Annotated[
        bool,
        typer.Option(
            "--paper",
            help="Take the hyperparameters of the paper's study as defaults.",
            rich_help_panel=_RARE,
        ),
    ] = False,
    sellers: Annotated[
        str | None,
        typer.Option(
            metavar="learn", help="The sellers learn beside the agents of --env.", rich_help_panel=_RARE
        ),
    ] = None,
    *,
    overrides: Overrides,
    checkpoint_every: Annotated[
        int | None,
        typer.Option(
            help="Episodes between checkpoints; 1, or some seconds with several copies.",
            rich_help_panel=_RARE,
        ),
    ] = None,
    step_logs: Annotated[
        bool, typer.Option(help="Log every slot's prices and profits.", rich_help_panel=_RARE)
    ] = True,
    as_json: JsonFlag = False,
    hyperparameters: dict[str, Any],
) -> None:
    """Train agents, and keep the scenario, checkpoint, logs and plot in a folder."""
    if not (scenario or env):
        raise InputError("SCENARIO: name one, such as district, or give --env")
    kind, loaded = game_and_scenario(scenario, env, overrides)
    if (task := task_named(scenario or "")) and steps is None and episodes is None:
        steps = task.budgets["standard"]
    algo = algo and _ALGORITHMS_ELSEWHERE.get(algo.lower(), algo.lower())
    given = {name: value for name, value in hyperparameters.items() if value is not None}
    if steps is not None and episodes is not None:
        raise InputError("--steps and --episodes are both given; keep one")
    game = kind(as_checked(loaded))
    usual_episodes, num_envs = default_training(game, paper)
    if resume and RunFolder(out).settings.exists():  # the defaults may have been others when it began
        begun = RunFolder(out).read_settings()
        algo = algo or begun.algo
        given.setdefault("markets", begun.options.get("markets", 1))
    elif episodes is None:
        given.setdefault("markets", num_envs if steps is None else NUM_ENVS_WITH_STEPS)
    if algo and "learning_rate" in given and "actor_lr" in options_of(algo).model_fields:
        given = dict.fromkeys(("actor_lr", "critic_lr"), given.pop("learning_rate")) | given
    spec = run_spec(
        loaded,
        algo,
        options=given,
        paper=paper,
        seed=seed,
        seat=seat,
        rivals=rivals,
        env=kind,
        sellers=sellers,
    )
    if episodes is None:
        episodes = usual_episodes if steps is None else spec.episodes_for(steps)
    advice = f"add --resume to the same command to continue from the last checkpoint in {out}"
    with interruptible(advice), progress_bar() as bar:
        line = bar.add_task(spec.algo, total=spec.in_whole_rounds(episodes))

        def show(history: History) -> None:
            bar.start()
            latest = history.means(slice(-_tenth(history, spec), None)).get(game.score)
            figure = "" if latest is None else f" {game.score} {latest:,.6g}"
            bar.update(line, completed=len(history), description=spec.algo + figure)

        trained = loop.train(
            spec,
            episodes,
            out,
            resume=resume,
            checkpoint_every=checkpoint_every,
            step_logs=step_logs,
            progress=show,
        )
    _report(RunFolder(out).continued(spec), game, trained.history, out, env or "", as_json)


def _tenth(history: History, spec: RunSpec) -> int:
    """Of the episodes so far, in whole rounds. The mean of a single round would be mostly luck."""
    return spec.options.markets * math.ceil(len(history) / spec.options.markets / 10)


def _report(spec: RunSpec, game: Game, history: History, out: Path, env: str, as_json: bool) -> None:
    steps, tenth = len(history) * game.max_cycles, _tenth(history, spec)
    options = spec.options
    if isinstance(options, ReplayOptions) and steps <= max(options.warmup_steps, options.batch_size - 1):
        notes.print(f"note: the actor has not begun to learn after {steps} steps; train more episodes")
    first, last = ({game.score: None} | history.means(part) for part in (slice(tenth), slice(-tenth, None)))
    if as_json:
        names = [name for name in dict.fromkeys((game.score, "profit")) if name in history.totals]
        curves = plain_columns({f"{name}_by_episode": history.totals[name] for name in names})
        about = {"out": str(out), "episodes": len(history), "steps": steps, **spec.settings()}
        print_json({**about, "score": game.score, **last, **curves})
    else:
        print_rows({f"first {tenth:,}": first, f"last {tenth:,}": last}, "episodes")
        code = f" --env {env}" if ":" in env else ""
        notes.print(f"The run is in {out}. To compare it with baselines: eisim evaluate {out}{code}")


def _hyperparameter_flags() -> list[inspect.Parameter]:
    """One flag for each field of the algorithms' options, so that the two cannot drift apart."""
    flags = []
    for name in dict.fromkeys(
        [*_COMMON, *(name for kind in ALGORITHMS.values() for name in kind.model_fields)]
    ):
        fields = {
            algo: kind.model_fields[name] for algo, kind in ALGORITHMS.items() if name in kind.model_fields
        }
        users: dict[str, list[str]] = {}
        for algo, field in fields.items():
            shown = (
                ",".join(map(str, field.default)) if isinstance(field.default, tuple) else str(field.default)
            )
            users.setdefault(shown or "none", []).append(algo)
        defaults = "; ".join(
            value if len(algos) == len(ALGORITHMS) else f"{value} for {', '.join(algos)}"
            for value, algos in users.items()
        )
        first = next(iter(fields.values()))
        kind: Any = first.annotation if first.annotation in (bool, int, float) else str
        description = next(field.description for field in fields.values() if field.description)
        names = [f"--{name.replace('_', '-')}", *_FLAGS_ELSEWHERE[name]] if name in _FLAGS_ELSEWHERE else []
        panel = "Common" if name in _COMMON else "Further"
        panel += " hyperparameters; a game may have other defaults, and run.json has those used"
        option = typer.Option(*names, help=f"{description} Default: {defaults}.", rich_help_panel=panel)
        annotation = Annotated[kind | None, option]
        flags.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    return flags


train = with_flags(train, "hyperparameters", _hyperparameter_flags(), dict)
