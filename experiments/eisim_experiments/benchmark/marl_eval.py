"""Results in the JSON layout that marl-eval reads."""

from collections.abc import Iterable, Mapping
from typing import Any

from eisim_env.errors import InputError
from eisim_experiments.benchmark.tasks import NOMINAL, load_benchmark

Results = Mapping[str, Mapping[str, Any]]


def to_marl_eval(results: Results | Iterable[tuple[str, Mapping[str, Any]]]) -> dict[str, Any]:
    """Scores in marl-eval's layout: by environment, task, algorithm, run and step.

    Each shift is an environment of its own. A run's steps are its learning curve, where it has one, and else
    its final evaluation. `step_count` is 0 where a policy's training is not known.

    Args:
        results: What `score` gave, by the name of each policy. marl-eval wants as many runs of each on every
            task. A built-in baseline or a price is repeated; other unequal counts are refused.
    """
    layout: dict[str, Any] = {}
    learners = set()
    for name, result in results.items() if isinstance(results, Mapping) else results:
        figure = load_benchmark(result["benchmark"]).figure_in(result["env"])
        for task, figures in result["tasks"].items():
            for run in figures["runs"]:
                if not run.get("is_baseline", run.get("training_episodes") == 0):
                    learners.add(name)
                for version in run["versions"]:
                    parts = [result["benchmark"], result["env"], *([version] if version != NOMINAL else [])]
                    runs = layout.setdefault("-".join(parts), {}).setdefault(task, {}).setdefault(name, {})
                    runs[f"run_{len(runs)}"] = _run(run, version, figure)
    for tasks in layout.values():
        _even_out([(name, task, runs) for task in tasks for name, runs in tasks[task].items()], learners)
    return layout


def _even_out(entries: list[tuple[str, str, dict[str, Any]]], learners: set[str]) -> None:
    fullest, its_task, its_runs = max(entries, key=lambda entry: len(entry[2]))
    curve: dict[str, Any] = min(
        (runs["run_0"] for name, _, runs in entries if name in learners), key=len, default={}
    )
    for name, task, runs in entries:
        if name not in learners and len(runs) == 1:
            runs |= {f"run_{index}": _level(runs["run_0"], curve) for index in range(len(its_runs))}
        elif len(runs) != len(its_runs):
            raise InputError(
                f"marl-eval needs as many runs everywhere, but {name} has {len(runs)} on {task} and "
                f"{fullest} has {len(its_runs)} on {its_task}; score as many of each"
            )


def _level(run: dict[str, Any], curve: dict[str, Any]) -> dict[str, Any]:
    """A baseline's one evaluation at each step of a learner's curve."""
    counts = {key: step["step_count"] for key, step in curve.items() if key != "absolute_metrics"}
    steps = {key: {**run["step_1"], "step_count": count} for key, count in counts.items()}
    return {**steps, "absolute_metrics": run["absolute_metrics"]} if len(steps) > 1 else run


def _run(run: Mapping[str, Any], version: str, figure: str) -> dict[str, Any]:
    def metrics(figures: Mapping[str, Any]) -> dict[str, Any]:
        lists = {"return": figures[figure], **figures}.items()
        return {name: values for name, values in lists if name != "steps" and None not in values}

    final = run["versions"][version]
    steps = run.get("training_steps", run.get("training_episodes", 0) * run["episode_steps"])
    points = (version == NOMINAL and run.get("curve")) or [{"steps": steps, **final}]
    curve = {f"step_{n}": {"step_count": each["steps"], **metrics(each)} for n, each in enumerate(points, 1)}
    return {**curve, "absolute_metrics": metrics(final)}
