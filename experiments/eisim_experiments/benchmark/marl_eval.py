"""Results in the JSON layout that marl-eval reads."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from eisim_env.errors import InputError
from eisim_experiments.benchmark.catalogue import family_and_metric
from eisim_experiments.benchmark.definition import NOMINAL
from eisim_experiments.benchmark.summary import in_all

Results = Mapping[str, Mapping[str, Any]]


def to_marl_eval(results: Results | Iterable[tuple[str, Mapping[str, Any]]]) -> dict[str, Any]:
    """Scores in marl-eval's layout: by environment, task, algorithm, run and step.

    Each shift is an environment of its own. marl-eval wants the same steps and metrics everywhere, so the
    steps are the points that all learners' curves have, or else the final evaluation alone. `step_count` is 0
    where a policy's training is not known.

    Args:
        results: What `score` gave, by the name of each policy. marl-eval wants as many runs of each on every
            task. A built-in baseline or a price is repeated; other unequal counts are refused.
    """
    layout: dict[str, Any] = {}
    learners = set()
    for name, result in results.items() if isinstance(results, Mapping) else results:
        if is_learner(result):
            learners.add(name)
        for task, scores in result["tasks"].items():
            family, metric = family_and_metric(result["benchmark"], result["env"], task)
            for run in scores["runs"]:
                for version in run["versions"]:
                    parts = [result["benchmark"], family, *([version] if version != NOMINAL else [])]
                    runs = layout.setdefault("-".join(parts), {}).setdefault(task, {}).setdefault(name, {})
                    runs[f"run_{len(runs)}"] = _run(run, version, metric)
    for tasks in layout.values():
        _even_out([(name, task, runs) for task in tasks for name, runs in tasks[task].items()], learners)
    return layout


def with_as_many_runs(
    results: Sequence[tuple[str, Mapping[str, Any]]],
) -> Iterator[tuple[str, dict[str, Any]]]:
    """A study's learners are cut to the fewest runs, and one with a lone run among others is left out."""
    counts = {
        name: min(len(each["runs"]) for each in result["tasks"].values())
        for name, result in results
        if is_learner(result)
    }
    fewest = min((count for count in counts.values() if count > 1), default=1)
    for name, result in results:
        if counts.get(name, fewest) >= fewest:
            tasks = {task: {"runs": each["runs"][:fewest]} for task, each in result["tasks"].items()}
            yield name, {**result, "tasks": tasks}


def is_learner(result: Mapping[str, Any]) -> bool:
    runs = (run for each in result["tasks"].values() for run in each["runs"])
    return not all(run.get("is_baseline", run.get("training_episodes") == 0) for run in runs)


def _even_out(entries: list[tuple[str, str, dict[str, Any]]], learners: set[str]) -> None:
    """Each run, a list of its curve's points and then its final evaluation, becomes marl-eval's steps."""
    fullest, its_task, its_runs = max(entries, key=lambda entry: len(entry[2]))
    curves = [run[:-1] for name, _, runs in entries if name in learners for run in runs.values()]
    counts = in_all([[point["step_count"] for point in curve] for curve in curves])
    points = [point for _, _, runs in entries for run in runs.values() for point in run]
    metrics = [name for name in in_all(points) if name != "step_count"]
    for name, task, runs in entries:
        if name not in learners and len(runs) == 1:
            runs |= dict.fromkeys(its_runs, runs["run_0"])
        elif len(runs) != len(its_runs):
            raise InputError(
                f"marl-eval needs as many runs everywhere, but {name} has {len(runs)} on {task} and "
                f"{fullest} has {len(its_runs)} on {its_task}; score as many of each"
            )
        runs |= {key: _steps(run, counts, metrics) for key, run in runs.items()}


def _steps(run: list[dict[str, Any]], counts: list[int], metrics: list[str]) -> dict[str, Any]:
    """A baseline has no curve, and stands at its one evaluation throughout."""
    *curve, final = run
    by_count = {point["step_count"]: point for point in curve}
    steps = [{**by_count.get(count, final), "step_count": count} for count in counts] or [final]
    return {
        **{
            f"step_{n}": {key: step[key] for key in ("step_count", *metrics)}
            for n, step in enumerate(steps, 1)
        },
        "absolute_metrics": {key: final[key] for key in metrics},
    }


def _run(run: Mapping[str, Any], version: str, metric: str) -> list[dict[str, Any]]:
    steps = run.get("training_steps", run.get("training_episodes", 0) * run["episode_steps"])
    points = [
        *(run.get("curve", ()) if version == NOMINAL else ()),
        {"steps": steps, **run["versions"][version]},
    ]
    return [
        {
            "step_count": point["steps"],
            **{name: values for name, values in point.items() if name != "steps" and None not in values},
            "return": point[metric],
        }
        for point in points
    ]
