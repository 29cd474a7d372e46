"""Results in the JSON layout that marl-eval reads."""

from collections.abc import Iterable, Mapping
from typing import Any

from eisim_env.envs.catalogue import game_named
from eisim_env.errors import InputError
from eisim_experiments.benchmark.tasks import NOMINAL

Results = Mapping[str, Mapping[str, Any]]


def to_marl_eval(results: Results | Iterable[tuple[str, Mapping[str, Any]]]) -> dict[str, Any]:
    """From the results of `score`, by the name of each policy: environment, task, algorithm, run, step.

    Each shift is an environment of its own. A run has one step, its final evaluation. marl-eval wants as many
    runs of every algorithm on every task. A built-in baseline or a price, which would play each run alike,
    is repeated; other unequal counts are refused. `step_count` is 0 where a policy's training is not known.
    """
    layout: dict[str, Any] = {}
    learners = set()
    for name, result in results.items() if isinstance(results, Mapping) else results:
        figure = game_named(result["env"]).score
        for task, figures in result["tasks"].items():
            for run in figures["runs"]:
                if not run.get("is_baseline", run.get("training_episodes") == 0):
                    learners.add(name)
                for version, episodes in run["versions"].items():
                    parts = [result["benchmark"], result["env"], *([version] if version != NOMINAL else [])]
                    runs = layout.setdefault("-".join(parts), {}).setdefault(task, {}).setdefault(name, {})
                    runs[f"run_{len(runs)}"] = _run(run, {"return": episodes[figure], **episodes})
    for tasks in layout.values():
        _even_out([(name, task, runs) for task in tasks for name, runs in tasks[task].items()], learners)
    return layout


def _even_out(entries: list[tuple[str, str, dict[str, Any]]], learners: set[str]) -> None:
    fullest, its_task, its_runs = max(entries, key=lambda entry: len(entry[2]))
    for name, task, runs in entries:
        if name not in learners and len(runs) == 1:
            runs |= {f"run_{index}": runs["run_0"] for index in range(len(its_runs))}
        elif len(runs) != len(its_runs):
            raise InputError(
                f"marl-eval needs as many runs everywhere, but {name} has {len(runs)} on {task} and "
                f"{fullest} has {len(its_runs)} on {its_task}; score as many of each"
            )


def _run(run: Mapping[str, Any], episodes: Mapping[str, list[float | None]]) -> dict[str, Any]:
    metrics = {name: values for name, values in episodes.items() if None not in values}
    steps = run.get("training_steps", run.get("training_episodes", 0) * run["episode_steps"])
    return {"step_1": {"step_count": steps, **metrics}, "absolute_metrics": metrics}
