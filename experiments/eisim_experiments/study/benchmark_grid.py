"""The benchmark as a study: its cells, and the scores that they add up to."""

from collections.abc import Iterable, Mapping
from typing import Any

from eisim_agents.algorithms import algorithms_for
from eisim_agents.options import ALGORITHMS
from eisim_env.errors import InputError, within
from eisim_env.validation import suggest
from eisim_experiments.benchmark.measuring import Measure
from eisim_experiments.benchmark.summary import Entry, summarize
from eisim_experiments.benchmark.tasks import load_benchmark
from eisim_experiments.benchmark.v2 import tasks as v2
from eisim_experiments.benchmark.v2.measuring import DrawnMeasure
from eisim_experiments.study.cells import FINAL, Cell, Labels
from eisim_experiments.study.config import Algorithm, StudyConfig
from eisim_experiments.study.drawn_grid import drawn_cells
from eisim_experiments.study.grid import check_algorithm, policy_cells
from eisim_experiments.training.spec import run_spec


def benchmark_cells(config: StudyConfig, name: str) -> list[Cell]:
    """Each algorithm on the tasks that it can play. The baselines that score 0 and 1 always run."""
    suite = load_benchmark(name)
    if name == v2.NAME:
        return drawn_cells(config, suite)
    cells, offered = [], set()
    for task in suite.select(config.tasks or list(suite.tasks)):
        for seed in config.seeds:
            if set(task.evaluation_seeds) & set(range(seed, seed + task.training_episodes)):
                raise InputError(f"seeds: a run from {seed} would train on the benchmark's evaluation seeds")
        base = run_spec(task.scenario(), env=task.env)
        problem = base.problem()
        baselines = list(problem.baselines())
        playable = {*algorithms_for(problem.game), *baselines}
        offered |= playable
        listed = [algorithm for algorithm in config.algorithms if algorithm.algo in playable]
        references = [each for each in (task.low, task.high) if each not in [other.algo for other in listed]]
        for algorithm in (*(Algorithm(algo=each) for each in references), *listed):
            labels = Labels(FINAL, task.name, {}, algorithm.label, {}, None)
            with within(f"algorithms: {algorithm.label}"):
                check_algorithm(algorithm, baselines)
                cells += policy_cells(
                    algorithm, base, labels, config.seeds, task.training_episodes, Measure(task)
                )
    for algo in (algorithm.algo for algorithm in config.algorithms if algorithm.algo not in offered):
        cause = (
            "it cannot train on these tasks" if algo in ALGORITHMS else "not a learner or a baseline of them"
        )
        raise InputError(f"algorithms: {algo}: {cause}; {suggest(algo, sorted(offered))}")
    return cells


def benchmark_scores(
    benchmark: str, cells: Iterable[tuple[Labels, Mapping[str, Any] | None]]
) -> list[tuple[str, dict[str, Any]]]:
    """What `score` gives, for each algorithm in each environment. One with an unfinished cell is left out."""
    runs: dict[tuple[str, str], dict[str, list[Any]]] = {}
    baselines, unfinished, tasks = {}, set(), load_benchmark(benchmark).tasks
    for labels, result in cells:
        if result is None:
            unfinished.add(labels.algorithm)
            continue
        settings, task = result["settings"], tasks[labels.scenario]
        measured = {**result["evaluation"], "training_episodes": settings.get("training_episodes", 0)}
        measured["is_baseline"] = settings["algo"] not in ALGORITHMS
        runs.setdefault((task.env, labels.algorithm), {}).setdefault(task.name, []).append(measured)
        baselines[task.name, settings["algo"]] = measured

    def reference(name: str, end: str) -> Any:
        task, baseline = tasks[name], getattr(tasks[name], end)
        return (
            DrawnMeasure(task).reference(baseline)
            if benchmark == v2.NAME
            else baselines.get((name, baseline))
        )

    scores = []
    for (env, algorithm), by_task in runs.items():
        entries = {
            name: Entry(each, reference(name, "low"), reference(name, "high"))
            for name, each in by_task.items()
        }
        if algorithm not in unfinished and all(entry.low and entry.high for entry in entries.values()):
            scores.append((algorithm, summarize(benchmark, env, entries)))
    return scores
