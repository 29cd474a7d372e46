"""From a study's settings to its cells. Whatever can be refused is refused here, before any work."""

import collections
import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from eisim_agents.algorithms import check_algorithm, suits
from eisim_agents.options import ALGORITHMS, MARKETS_WITH_STEPS
from eisim_env.envs.catalogue import game_named
from eisim_env.errors import InputError, within
from eisim_env.settings import as_checked
from eisim_env.validation import suggest
from eisim_experiments.benchmark.catalogue import load_benchmark
from eisim_experiments.benchmark.definition import DrawnTask
from eisim_experiments.study.cells import FINAL, TUNING, Cell, Episodes, Labels
from eisim_experiments.study.config import Algorithm, StudyConfig, Tuning
from eisim_experiments.training.seeds import usual_episodes
from eisim_experiments.training.spec import RunSpec, default_training, run_spec

MOST_CELLS = 100_000


def cells_of(
    config: StudyConfig, folder: Path, overrides: Mapping[str, Any], stages: Sequence[str]
) -> list[Cell]:
    """Paths in the settings are relative to `folder`, and those in `overrides` to the working directory."""
    if config.benchmark and overrides:
        raise InputError(f"{min(overrides)}: a benchmark fixes this; leave it out")
    _check_size(config)
    cells = list(_on_benchmark(config, config.benchmark, stages)) if config.benchmark else []
    for name, vary, scenario in _scenarios(config, folder, overrides):
        base = run_spec(scenario, env=game_named(config.env), seat=config.seat, rivals=config.rivals)
        baselines = list(base.training_problem().baselines())
        # One warning is enough for all its cells.
        base, before = dataclasses.replace(base, scenario=as_checked(base.scenario)), len(cells)
        for algorithm in config.algorithms:
            with within(f"algorithms: {algorithm.label}"):
                _check_algorithm(algorithm, baselines)
                labels = Labels(FINAL, name, vary, algorithm.label, {}, None)
                cells += _on_scenario(config, algorithm, base, labels, stages)
        _check_unseen(cells[before:])
    for name, count in collections.Counter(cell.name for cell in cells).items():
        if count > 1:
            raise InputError(f"two cells would both be called {name}; rename a scenario or an algorithm")
    return cells


def _on_scenario(
    config: StudyConfig, algorithm: Algorithm, base: RunSpec, labels: Labels, stages: Sequence[str]
) -> list[Cell]:
    def runs(labels: Labels, stage: StudyConfig | Tuning, share: float) -> list[Cell]:
        """`share` is of the game's default length, where no episodes are given."""
        episodes, options = stage.training_episodes, {**algorithm.options, **labels.tuned}
        if episodes is None:
            episodes, markets = default_training(base.training_problem().game, algorithm.paper, share)
            options = {"markets": markets, **options}
        evaluated = Episodes(
            stage.evaluation.seed, stage.evaluation.episodes or usual_episodes(base.scenario)
        )
        return _runs(algorithm, Cell(labels, base, episodes, evaluated), options, stage.seeds)

    grid = _combinations(algorithm.tune) if algorithm.tune and TUNING in stages else []
    trials = [
        cell for each in grid for cell in runs(labels._replace(stage=TUNING, tuned=each), config.tuning, 0.1)
    ]
    candidates = tuple(trial.labels for trial in trials if config.tuning.adopt)
    finals = runs(labels, config, 1) if FINAL in stages else []
    return trials + [dataclasses.replace(cell, candidates=candidates) for cell in finals]


def _on_benchmark(config: StudyConfig, name: str, stages: Sequence[str]) -> Iterator[Cell]:
    """The references are stored, and need no cells."""
    suite = load_benchmark(name)
    tasks = suite.select(config.tasks or None)
    for algorithm in config.algorithms:
        with within(f"algorithms: {algorithm.label}"):
            own = [task for task in suite.select(algorithm.tasks or None) if task in tasks]
            _check_for_tasks(algorithm, own, len(config.seeds))
            cells = [cell for task in own for cell in _on_task(config, algorithm, task, stages)]
            if not cells and algorithm.algo in ALGORITHMS and FINAL in stages:
                check_algorithm(algorithm.algo, _trained_on(algorithm, own[0]).game())
            yield from cells


def _on_task(config: StudyConfig, algorithm: Algorithm, task: DrawnTask, stages: Sequence[str]) -> list[Cell]:
    """There are no cells on a task that the algorithm cannot play.

    Each combination to `tune` gets one run of half the budget, which plays the task's tuning episodes.
    """
    labels = Labels(FINAL, task.name, {}, algorithm.label, {}, None)
    if algorithm.algo not in ALGORITHMS:
        cell = Cell(labels, run_spec(task.scenario(), env=task.env), 0, task)
        return _runs(algorithm, cell, {}, ()) if algorithm.algo in task.baselines else []
    if algorithm.common_price and task.track != "team":
        return []
    game = (base := _trained_on(algorithm, task)).game()
    if not suits(algorithm.algo, game):
        return []
    options = {"markets": MARKETS_WITH_STEPS, **algorithm.options}
    if len(game.agents) == 1:
        options.pop("share_parameters", None)
    final = Cell(labels, base, base.episodes_for(task.budgets[algorithm.budget or config.budget]), task)
    trials = []
    for each in _combinations(algorithm.tune) if algorithm.tune and TUNING in stages else ():
        trial = Cell(labels._replace(stage=TUNING, tuned=each), base, final.training_episodes // 2, task)
        trials += _runs(algorithm, trial, options | each, [max(config.seeds) + 1])
    final = dataclasses.replace(final, candidates=tuple(trial.labels for trial in trials))
    return trials + _runs(
        algorithm, final, options, config.seeds[: algorithm.runs] if FINAL in stages else ()
    )


def _trained_on(algorithm: Algorithm, task: DrawnTask) -> RunSpec:
    levels, share = (
        "pricing" in task.env and algorithm.price_levels,
        task.track == "team" and algorithm.own_share,
    )
    keys = {key: value for key, value in (("price_levels", levels), ("reward.own_share", share)) if value}
    return run_spec(
        task.scenario(**keys, **algorithm.overrides),
        env="common_price" if algorithm.common_price else task.game,
    )


def _runs(algorithm: Algorithm, cell: Cell, options: Mapping[str, Any], seeds: Sequence[int]) -> list[Cell]:
    """That cell for each seed of a learner. A baseline is not trained, so it has a single one."""
    if algorithm.algo not in ALGORITHMS:
        return [dataclasses.replace(cell, training_episodes=0, baseline=algorithm.algo)]
    base, cells = cell.spec, []
    shared: dict[str, Any] = {"env": base.env, "seat": base.seat, "rivals": base.rivals, "options": options}
    for seed in seeds:
        spec = run_spec(base.scenario, algorithm.algo, paper=algorithm.paper, seed=seed, **shared)
        cells.append(dataclasses.replace(cell, labels=cell.labels._replace(seed=seed), spec=spec))
    return cells


def _check_for_tasks(algorithm: Algorithm, tasks: list[DrawnTask], seeds: int) -> None:
    if not tasks:
        raise InputError("tasks: none of these is among the study's")
    _check_algorithm(algorithm, list(dict.fromkeys(name for task in tasks for name in task.baselines)))
    if algorithm.algo not in ALGORITHMS and (keys := algorithm.model_fields_set - {"algo", "name", "tasks"}):
        raise InputError(f"{min(keys)}: a baseline is not trained; leave it out")
    if (algorithm.runs or 0) > seeds:
        raise InputError(f"runs: the study has only {seeds} seeds")
    if (algorithm.own_share or algorithm.common_price) and all(task.track != "team" for task in tasks):
        raise InputError("own_share and common_price are for team tasks, and it has none")
    if (algorithm.own_share or algorithm.common_price) and tasks[0].skill:
        raise InputError("own_share and common_price: this benchmark fixes the reward and the agents")
    if algorithm.own_share and algorithm.common_price:
        raise InputError("own_share: under common_price there is one agent, and no share of its own")


def _check_algorithm(algorithm: Algorithm, baselines: Sequence[str]) -> None:
    if algorithm.algo in ALGORITHMS:
        return
    if algorithm.algo not in baselines:
        raise InputError(f"not a learner or a baseline; {suggest(algorithm.algo, [*ALGORITHMS, *baselines])}")
    if algorithm.options or algorithm.tune or algorithm.paper:
        raise InputError("a baseline has no hyperparameters")


def _combinations(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _scenarios(
    config: StudyConfig, folder: Path, overrides: Mapping[str, Any]
) -> Iterator[tuple[str, dict[str, Any], Any]]:
    load = game_named(config.env).load_scenario
    names: list[str] = []
    variants = _combinations({key: values for key, values in config.vary.items() if key not in overrides})
    for source in config.scenarios:
        with within("scenarios"), contextlib.chdir(folder):
            loaded = [(vary, load(source, **{**config.overrides, **vary})) for vary in variants]
        name = getattr(loaded[0][1], "name", None) or str(source)
        if name in names:
            raise InputError(f"scenarios: two are called '{name}'; give each a `name` of its own")
        names.append(name)
        yield from ((name, vary, load(scenario, **overrides)) for vary, scenario in loaded)


def _check_size(config: StudyConfig) -> None:
    def size(grid: Mapping[str, Sequence[Any]]) -> int:
        return math.prod(map(len, grid.values()))

    policies = sum(
        len(config.seeds) + size(each.tune) * len(config.tuning.seeds) for each in config.algorithms
    )
    if len(config.scenarios) * size(config.vary) * policies > MOST_CELLS:
        raise InputError(f"the grid has more than {MOST_CELLS:,} cells; split it into several studies")


def _check_unseen(cells: Sequence[Cell]) -> None:
    """`cells` are those of one scenario."""
    by_stage: dict[str, Any] = {cell.labels.stage: cell.evaluation for cell in cells}
    seeds = {stage: set(own.seeds(cells[0].spec.scenario)) for stage, own in by_stage.items()}
    if seeds.get(FINAL, set()) & seeds.get(TUNING, set()):
        raise InputError("evaluation.seed: hyperparameters are tuned on some of these episodes; move it")
    for cell in cells:
        first, end = cell.spec.first_seed, cell.spec.first_seed + cell.training_episodes
        if any(first <= seed < end for seed in seeds[cell.labels.stage]):
            key = "tuning.evaluation" if cell.labels.stage == TUNING else "evaluation"
            raise InputError(
                f"{key}.seed: a run trains on seeds {first} to {end - 1}, so it would be judged on episodes "
                "that it has seen; move it outside that range"
            )
