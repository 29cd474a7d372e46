"""From a study's settings to its cells. Whatever can be refused is refused here, before any work."""

import collections
import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from eisim_agents.algorithms import check_algorithm, suits
from eisim_agents.options import ALGORITHMS, NUM_ENVS_WITH_STEPS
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
                own = {stage: _on_scenario(config, algorithm, base, stage) for stage in stages}
                cells += _runs(algorithm, base, labels, own, config.tuning.adopt)
        _check_unseen(cells[before:])
    for name, count in collections.Counter(cell.name for cell in cells).items():
        if count > 1:
            raise InputError(f"two cells would both be called {name}; rename a scenario or an algorithm")
    return cells


class _Stage(NamedTuple):
    """How an algorithm's runs are trained and evaluated, in tuning or in the end."""

    episodes: int
    evaluation: Episodes | DrawnTask
    seeds: Sequence[int]
    options: Mapping[str, Any]


def _runs(
    algorithm: Algorithm, base: RunSpec, labels: Labels, stages: Mapping[str, _Stage], adopt: bool = True
) -> list[Cell]:
    """A cell for each seed, and in tuning for each combination too. A baseline has a single one."""
    if algorithm.algo not in ALGORITHMS:
        return [Cell(labels, base, 0, stages[FINAL].evaluation, algorithm.algo)] if FINAL in stages else []
    shared: dict[str, Any] = {"env": base.env, "seat": base.seat, "rivals": base.rivals}
    grid = _combinations(algorithm.tune) if algorithm.tune else []
    cells: list[Cell] = []
    for name, stage in stages.items():
        candidates = tuple(trial.labels for trial in cells if adopt)
        for tuned, seed in itertools.product(grid if name == TUNING else [{}], stage.seeds):
            options, own = {**stage.options, **tuned}, labels._replace(stage=name, tuned=tuned, seed=seed)
            spec = run_spec(
                base.scenario, algorithm.algo, options=options, paper=algorithm.paper, seed=seed, **shared
            )
            cells.append(Cell(own, spec, stage.episodes, stage.evaluation, candidates=candidates))
    return cells


def _on_scenario(config: StudyConfig, algorithm: Algorithm, base: RunSpec, stage: str) -> _Stage:
    """Where no episodes are given, tuning takes a tenth of the game's default length."""
    own: StudyConfig | Tuning = config.tuning if stage == TUNING else config
    episodes, options = own.training_episodes, algorithm.options
    if episodes is None:
        episodes, num_envs = default_training(base.game(), algorithm.paper, 0.1 if stage == TUNING else 1)
        options = {"markets": num_envs, **options}
    evaluation = Episodes(own.evaluation.seed, own.evaluation.episodes or usual_episodes(base.scenario))
    return _Stage(episodes, evaluation, own.seeds, options)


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
        cell = Cell(labels, run_spec(task.scenario(), env=task.env), 0, task, algorithm.algo)
        return [cell] if algorithm.algo in task.baselines else []
    if algorithm.common_price and task.track != "team":
        return []
    game = (base := _trained_on(algorithm, task)).game()
    if not suits(algorithm.algo, game):
        return []
    options = {"markets": NUM_ENVS_WITH_STEPS, **algorithm.options}
    if len(game.agents) == 1:
        options.pop("share_parameters", None)
    episodes = base.episodes_for(task.budgets[algorithm.budget or config.budget])
    own = {
        TUNING: _Stage(episodes // 2, task, [max(config.seeds) + 1], options),
        FINAL: _Stage(episodes, task, config.seeds[: algorithm.runs], options),
    }
    return _runs(algorithm, base, labels, {stage: own[stage] for stage in stages})


def _trained_on(algorithm: Algorithm, task: DrawnTask) -> RunSpec:
    keys: dict[str, Any] = {}
    if algorithm.price_levels and "pricing" in task.env:
        keys["price_levels"] = algorithm.price_levels
    if algorithm.own_share and task.track == "team":
        keys["reward.own_share"] = algorithm.own_share
    env = "common_price" if algorithm.common_price else task.game
    return run_spec(task.scenario(**keys | algorithm.overrides), env=env)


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
    tasks = load_benchmark(config.benchmark).select(config.tasks or None) if config.benchmark else ()
    if len(tasks or config.scenarios) * size(config.vary) * policies > MOST_CELLS:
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
