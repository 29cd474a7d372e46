"""Score any policy with one call."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from eisim_env.envs.catalogue import game_named
from eisim_env.errors import InputError
from eisim_env.validation import suggest, whole_number
from eisim_experiments.benchmark.summary import Entry, summarize
from eisim_experiments.benchmark.tasks import DEFAULT, Benchmark, load_benchmark
from eisim_experiments.benchmark.v2.measuring import DrawnMeasure
from eisim_experiments.benchmark.v2.tasks import DrawnTask
from eisim_experiments.training.evaluation import SavedRun, load_run
from eisim_experiments.training.loop import one_thread


def score(
    policy: Any,
    tasks: str | Sequence[str] | None = None,
    *,
    benchmark: str = DEFAULT,
    shifts: bool = True,
    exploitability: bool = False,
    price_levels: int | None = None,
    progress: Callable[[str, int], object] | None = None,
) -> dict[str, Any]:
    """A policy's figures on a benchmark.

    Args:
        policy: A run folder of `eisim train`, a `Policy`, an SB3 model, a function of one observation, a
            price or a baseline's name. A list holds several runs of one method, and a dict gives each task
            its own.
        tasks: A name, or several. When left out, a run folder is scored on the task that it was trained on,
            and anything else on all.
        benchmark: Its name.
        shifts: Also play the changed versions of each task, such as that with more load.
        exploitability: Also find what sellers gain by leaving the policy for fixed prices, as a share of
            their profit. It takes many times as long.
        price_levels: For a function or an object that returns one of so many price levels.
        progress: Is told the name of each task before it is played, and how many there are.

    Returns:
        A JSON-ready dict with `score`, `score_ci95`, what devices get, `shifts` and `notes`. Under `tasks` it
            has the same for each, with every run's episodes.
    """
    runs = _runs_by_task(policy, [tasks] if isinstance(tasks, str) else tasks, benchmark)
    if not runs:
        raise InputError("tasks: name at least one")
    levels = price_levels and whole_number(price_levels, "price_levels", least=2)
    measures = {task: DrawnMeasure(task, shifts, exploitability, levels) for task in runs}
    notes = [note for task in runs for player in runs[task] for note in _check(player, measures[task])]
    entries = {}
    with one_thread():
        for task, measure in measures.items():
            if progress:
                progress(task.name, len(runs))
            measured = [_measure(measure, player) for player in runs[task]]
            entries[task.name] = Entry(measured, measure.reference(task.low), measure.reference(task.high))
    return {**summarize(benchmark, DrawnTask.env, entries), "notes": notes}


def _measure(measure: DrawnMeasure, player: Any) -> dict[str, Any]:
    if isinstance(player, SavedRun):
        return {**measure.of(player.policy), "training_episodes": len(player.history)}
    if hasattr(player, "num_timesteps"):
        return {**measure.of(player), "training_steps": int(player.num_timesteps)}
    return {**measure.of(player), "is_baseline": isinstance(player, str | numbers.Real)}


def _runs_by_task(policy: Any, names: Sequence[str] | None, benchmark: str) -> dict[DrawnTask, list[Any]]:
    suite = load_benchmark(benchmark)
    if isinstance(policy, Mapping):
        known = suite.select(list(policy))
        chosen = known if names is None else suite.select(names)
        for task in chosen:
            if task not in known:
                raise InputError(f"policy: there is none for the task {task.name}")
        return {task: _players(policy[task.name]) for task in chosen}
    players = _players(policy)
    if names is not None:
        return dict.fromkeys(suite.select(names), players)
    if not all(isinstance(player, SavedRun) for player in players):
        return dict.fromkeys(suite.tasks.values(), players)
    runs: dict[DrawnTask, list[Any]] = {}
    for run in players:
        if not (home := _home_of(run, suite)):
            raise InputError(
                f"tasks: a run was not trained on the scenario of any task; name the tasks to score it on, "
                f"from {', '.join(suite.tasks)}"
            )
        runs.setdefault(home, []).append(run)
    return runs


def _home_of(run: SavedRun, suite: Benchmark) -> Any:
    return next(
        (task for task in suite.tasks.values() if task.is_home_of(run.spec.env, run.spec.scenario)), None
    )


def _players(policy: Any) -> list[Any]:
    """A list of numbers is one policy, with a price for each seller."""
    is_list = isinstance(policy, list | tuple) and not isinstance(policy, SavedRun)
    if is_list and not policy:
        raise InputError("policy: the list of runs is empty")
    several = is_list and not all(isinstance(each, numbers.Real) for each in policy)
    return [_load(each) for each in (policy if several else [policy])]


def _load(player: Any) -> Any:
    is_path = isinstance(player, os.PathLike) or (
        isinstance(player, str) and Path(player, "run.json").is_file()
    )
    return load_run(player) if is_path else player


def _check(player: Any, measure: DrawnMeasure) -> list[str]:
    """Refuses what cannot play the task, and returns what is to be said of the rest."""
    task, is_run = measure.task, isinstance(player, SavedRun)
    if isinstance(player, str):
        if player not in (known := measure.baselines()):
            raise InputError(
                f"policy: '{player}' is not a run folder or a baseline; {suggest(player, known)}"
            )
        return []
    if is_run and not (
        task.env in (player.spec.env, game_named(player.spec.env).plays_like)
        or task.is_home_of(player.spec.env, player.spec.scenario)
    ):
        raise InputError(f"{task.name}: this task is for {task.env}, and the run learned {player.spec.env}")
    try:
        return measure.check(player.policy if is_run else player)
    except InputError as error:
        raise InputError(
            f"{task.name}: {error}. With `tasks` or --task, only those named are played"
        ) from None
