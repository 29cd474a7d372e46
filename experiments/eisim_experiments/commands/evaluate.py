"""`eisim evaluate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_agents.problem import has_test_split
from eisim_env.envs.catalogue import load_game
from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing
from eisim_env.files.documents import write_document
from eisim_env.settings import flattened, warn_of_flags
from eisim_experiments.commands.common.console import (
    JsonFlag,
    interruptible,
    named_steps,
    notes,
    print_json,
    print_rows,
    saving,
)
from eisim_experiments.commands.common.players import NetworkOption, baselines_named, own_network
from eisim_experiments.commands.common.scenario_options import Overrides, with_overrides
from eisim_experiments.replay.recording import record_gif
from eisim_experiments.training.evaluation import SavedRun, compare, load_run, margin_of
from eisim_experiments.training.loop import one_thread
from eisim_experiments.training.seeds import FIRST_SEED, judging_seeds

_REWARD_KEYS = ("reward.scope", "reward.own_share", "reward.per_price_level")
_FORMAT_VERSION = 1


@with_overrides
def evaluate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder of `eisim train`.")],
    episodes: Annotated[
        int | None, typer.Option(min=1, help="For each policy: 128 where markets are drawn, and else 20.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The episodes' seeds begin here.")] = FIRST_SEED,
    baselines: Annotated[
        str, typer.Option(metavar="NAMES", help="all, none, or names such as best_fixed,random.")
    ] = "all",
    gif: Annotated[Path | None, typer.Option(metavar="FILE", help="Record the first episode.")] = None,
    env: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="The run's game, if it is your own.")
    ] = None,
    network: NetworkOption = None,
    *,
    overrides: Overrides,
    as_json: JsonFlag = False,
) -> None:
    """Play a run's policy without noise, beside baselines on the same seeds."""
    if gif:
        refuse_existing(gif)
    kind = load_game(env) if env else None
    with own_network(network):
        run = load_run(folder)
    if kind and not set(kind.name.split("+")) <= set(run.spec.env.split("+")):
        raise InputError(f"--env: the run learned {run.spec.env}, not {kind.name}")
    problem = run.problem(overrides)
    if run.spec.env == "pricing":
        shaping = {key: key in _REWARD_KEYS for key, _ in flattened(overrides, "")}
        warn_of_flags("eisim evaluate", shaping, "on profit, by which sellers are judged")
    scenario = problem.game.scenario
    seeds = judging_seeds(scenario, episodes, seed, avoided=run.training_seeds)
    if has_test_split(scenario):
        overrides["split"] = scenario.split
    chosen = baselines_named(baselines)
    with interruptible("the run is unchanged"), named_steps("evaluated") as show, one_thread():
        figures = compare(problem, run.policy, seeds, chosen, show)
    about = {"format_version": _FORMAT_VERSION, "algo": run.spec.algo, "training_episodes": len(run.history)}
    result = {**about, "overrides": overrides, "episodes": len(seeds), "seeds": seeds, **figures}
    if as_json:
        print_json(result)
    else:
        _print_table(result, [name for name in run.history.totals if name in figures])
    _save(result, run, folder)
    if gif:
        record_gif(problem, run.policy, seeds[0], gif)
        notes.print(f"Recorded {gif}")


def _print_table(result: dict[str, Any], columns: list[str]) -> None:
    rows, score, algo = {}, result["score"], result["algo"]
    for name, figures in {algo: result, **result["baselines"]}.items():
        lead = {
            f"{algo}'s lead": figures.get("policy_lead"),
            "± (paired)": margin_of(figures.get("policy_lead_ci95")),
        }
        rows[name] = {
            score: figures[score],
            "± (95 %)": margin_of(figures[f"{score}_ci95"]),
            **(lead if result["baselines"] else {}),
            **{key: figures[key] for key in columns},
        }
    print_rows(rows, "policy")


def _save(result: dict[str, Any], run: SavedRun, folder: Path) -> None:
    from eisim_experiments.plots.common import save
    from eisim_experiments.plots.run import plot_evaluation

    try:
        with saving(folder, ("evaluation.json", "evaluation.png"), "evaluation.json and evaluation.png"):
            write_document(folder / "evaluation.json", result)
            save(plot_evaluation(result, run.spec), folder / "evaluation.png")
    except OSError as error:  # a run that is only readable can still be evaluated
        notes.print(f"note: the result was not saved in {folder}: {error.strerror}")
