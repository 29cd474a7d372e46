"""The scores that the cells of a benchmark's study add up to."""

from collections.abc import Iterable, Mapping
from typing import Any

from eisim_agents.options import ALGORITHMS
from eisim_experiments.benchmark.summary import Entry, summarize
from eisim_experiments.benchmark.tasks import RETIRED, load_benchmark
from eisim_experiments.benchmark.v2.measuring import DrawnMeasure
from eisim_experiments.study.cells import Labels


def benchmark_scores(
    benchmark: str, cells: Iterable[tuple[Labels, Mapping[str, Any] | None]]
) -> list[tuple[str, dict[str, Any]]]:
    """What `score` gives, for each algorithm in each environment. One with an unfinished cell is left out."""
    runs: dict[tuple[str, str], dict[str, list[Any]]] = {}
    played, ends, unfinished = {}, {}, set()
    for labels, result in cells:
        if result is None:
            unfinished.add(labels.algorithm)
            continue
        settings, task = result["settings"], labels.scenario
        measured = {**result["evaluation"], "training_episodes": settings.get("training_episodes", 0)}
        measured["is_baseline"] = settings["algo"] not in ALGORITHMS
        env = settings["env"] if benchmark == RETIRED else load_benchmark(benchmark).tasks[task].env
        runs.setdefault((env, labels.algorithm), {}).setdefault(task, []).append(measured)
        played[task, settings["algo"]], ends[task] = measured, settings["evaluation"]

    def reference(task: str, end: str) -> Any:
        if benchmark == RETIRED:  # its studies played their references as cells
            return played.get((task, ends[task][end]))
        return DrawnMeasure(load_benchmark(benchmark).tasks[task]).reference(ends[task][end])

    scores = []
    for (env, algorithm), by_task in runs.items():
        entries = {
            task: Entry(each, reference(task, "low"), reference(task, "high"))
            for task, each in by_task.items()
        }
        if algorithm not in unfinished and all(entry.low and entry.high for entry in entries.values()):
            scores.append((algorithm, summarize(benchmark, env, entries)))
    return scores
