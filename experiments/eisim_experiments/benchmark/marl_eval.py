"""Results in the JSON layout that marl-eval reads."""

from collections.abc import Iterable, Mapping
from typing import Any

from eisim_experiments.benchmark.tasks import NOMINAL
from eisim_experiments.training.problem import problem_named

Results = Mapping[str, Mapping[str, Any]]


def to_marl_eval(results: Results | Iterable[tuple[str, Mapping[str, Any]]]) -> dict[str, Any]:
    """From the results of `score`, by the name of each policy: environment, task, algorithm, run, step.

    Each shift is an environment of its own. A run has one step, its final evaluation. marl-eval wants as many
    runs of every algorithm, so a policy with a single run, such as a baseline, is repeated.
    """
    layout: dict[str, Any] = {}
    for name, result in results.items() if isinstance(results, Mapping) else results:
        figure = problem_named(result["env"]).score
        for task, figures in result["tasks"].items():
            for run in figures["runs"]:
                for version, episodes in run["versions"].items():
                    parts = [result["benchmark"], result["env"], *([version] if version != NOMINAL else [])]
                    runs = layout.setdefault("-".join(parts), {}).setdefault(task, {}).setdefault(name, {})
                    runs[f"run_{len(runs)}"] = _run(run, {"return": episodes[figure], **episodes})
    for algorithms in (algorithms for tasks in layout.values() for algorithms in tasks.values()):
        most = max(map(len, algorithms.values()))
        for runs in algorithms.values():
            if len(runs) == 1:
                runs |= {f"run_{index}": runs["run_0"] for index in range(most)}
    return layout


def _run(run: Mapping[str, Any], episodes: Mapping[str, list[float | None]]) -> dict[str, Any]:
    metrics = {name: values for name, values in episodes.items() if None not in values}
    steps = run.get("training_episodes", 0) * run["episode_steps"]
    return {"step_1": {"step_count": steps, **metrics}, "absolute_metrics": metrics}
