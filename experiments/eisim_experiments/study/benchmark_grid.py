"""The cells of a study of the benchmark."""

from collections.abc import Iterator
from typing import Any

from eisim_agents.options import ALGORITHMS, MARKETS_WITH_STEPS
from eisim_env.errors import InputError, within
from eisim_experiments.benchmark.tasks import load_benchmark
from eisim_experiments.benchmark.v2.measuring import DrawnMeasure
from eisim_experiments.benchmark.v2.tasks import BUDGETS, DrawnTask
from eisim_experiments.study.cells import FINAL, Cell, Labels
from eisim_experiments.study.config import Algorithm, StudyConfig
from eisim_experiments.study.grid import check_algorithm
from eisim_experiments.training.spec import run_spec


def benchmark_cells(config: StudyConfig, name: str) -> list[Cell]:
    """Each algorithm on those of its tasks that it can play. The references are stored, and need no cells."""
    cells: list[Cell] = []
    suite = load_benchmark(name)
    tasks = suite.select(config.tasks or list(suite.tasks))
    for algorithm in config.algorithms:
        with within(f"algorithms: {algorithm.label}"):
            own = [task for task in suite.select(algorithm.tasks or list(suite.tasks)) if task in tasks]
            _check(algorithm, own, len(config.seeds))
            cells += (cell for task in own for cell in _cells(config, algorithm, task))
    return cells


def _check(algorithm: Algorithm, tasks: list[DrawnTask], seeds: int) -> None:
    if not tasks:
        raise InputError("tasks: none of these is among the study's")
    check_algorithm(
        algorithm, list(dict.fromkeys(name for task in tasks for name in DrawnMeasure(task).baselines()))
    )
    if algorithm.algo not in ALGORITHMS and (keys := algorithm.model_fields_set - {"algo", "name", "tasks"}):
        raise InputError(f"{min(keys)}: a baseline is not trained; leave it out")
    if (algorithm.runs or 0) > seeds:
        raise InputError(f"runs: the study has only {seeds} seeds")
    if (algorithm.own_share or algorithm.common_price) and all(task.track != "team" for task in tasks):
        raise InputError("own_share and common_price are for team tasks, and it has none")
    if algorithm.own_share and algorithm.common_price:
        raise InputError("own_share: under common_price there is one agent, and no share of its own")


def _cells(config: StudyConfig, algorithm: Algorithm, task: DrawnTask) -> Iterator[Cell]:
    labels, judge = Labels(FINAL, task.name, {}, algorithm.label, {}, None), DrawnMeasure(task)
    if algorithm.algo not in ALGORITHMS:
        if algorithm.algo in judge.baselines():
            yield Cell(labels, run_spec(task.scenario()), 0, judge, baseline=algorithm.algo)
        return
    if algorithm.common_price and task.track != "team":
        return
    keys: dict[str, Any] = {"price_levels": algorithm.price_levels} if algorithm.price_levels else {}
    if algorithm.own_share and task.track == "team":
        keys["reward.own_share"] = algorithm.own_share
    scenario, env = task.scenario(**keys), "common_price" if algorithm.common_price else task.game
    options = {"markets": MARKETS_WITH_STEPS, **algorithm.options}
    if task.track == "centralized" or algorithm.common_price:
        options.pop("share_parameters", None)
    episodes = -(-BUDGETS[algorithm.budget or config.budget] // scenario.slots)
    for seed in config.seeds[: algorithm.runs]:
        spec = run_spec(scenario, algorithm.algo, options=options, paper=algorithm.paper, seed=seed, env=env)
        yield Cell(labels._replace(seed=seed), spec, episodes, judge)
