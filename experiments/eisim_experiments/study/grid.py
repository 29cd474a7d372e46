"""From a study's settings to its cells. Whatever can be refused is refused here, before any work."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from eisim_agents.options import ALGORITHMS
from eisim_env.envs.catalogue import game_named
from eisim_env.errors import InputError, within
from eisim_env.settings import as_told
from eisim_env.validation import suggest
from eisim_experiments.study.cells import FINAL, TUNING, Cell, Judge, Labels
from eisim_experiments.study.config import Algorithm, Evaluation, StudyConfig
from eisim_experiments.study.judging import Evaluate
from eisim_experiments.training.spec import RunSpec, run_spec

MOST_CELLS = 100_000


def grid_cells(
    config: StudyConfig, folder: Path, overrides: Mapping[str, Any], stages: Sequence[str]
) -> list[Cell]:
    """Paths in the settings are relative to `folder`, and those in `overrides` to the working directory."""
    _check_size(config)
    cells = []
    for name, vary, scenario in _scenarios(config, folder, overrides):
        base = run_spec(scenario, env=config.env, seat=config.seat, rivals=config.rivals)
        baselines = list(base.problem().baselines())
        base = dataclasses.replace(base, scenario=as_told(base.scenario))  # once is enough for all its cells
        for algorithm in config.algorithms:
            labels = Labels(FINAL, name, vary, algorithm.label, {}, None)
            with within(f"algorithms: {algorithm.label}"):
                check_algorithm(algorithm, baselines)
                trials = list(_trials(config, algorithm, base, labels)) if TUNING in stages else []
                cells += trials
                if FINAL in stages:
                    candidates = tuple(trial.labels for trial in trials) if config.tuning.adopt else ()
                    judge = Evaluate(config.evaluation.seeds)
                    episodes = config.training_episodes
                    cells += policy_cells(algorithm, base, labels, config.seeds, episodes, judge, candidates)
    if any(cell.labels.stage == TUNING for cell in cells):
        _check_unseen("tuning.evaluation", config.tuning.evaluation, cells, TUNING)
    _check_unseen("evaluation", config.evaluation, cells, FINAL)
    return cells


def policy_cells(
    algorithm: Algorithm,
    base: RunSpec,
    labels: Labels,
    seeds: Sequence[int],
    episodes: int,
    judge: Judge,
    candidates: tuple[Labels, ...] = (),
) -> list[Cell]:
    """One cell for each seed of a learner. A baseline is not trained, so it has a single cell."""
    if algorithm.algo not in ALGORITHMS:
        return [Cell(labels, base, 0, judge, baseline=algorithm.algo)]
    seating: dict[str, Any] = {"env": base.env, "seat": base.seat, "rivals": base.rivals}
    learning: dict[str, Any] = {"options": {**algorithm.options, **labels.tuned}, "paper": algorithm.paper}
    return [
        Cell(
            labels._replace(seed=seed),
            run_spec(base.scenario, algorithm.algo, seed=seed, **seating, **learning),
            episodes,
            judge,
            candidates=candidates,
        )
        for seed in seeds
    ]


def check_algorithm(algorithm: Algorithm, baselines: Sequence[str]) -> None:
    if algorithm.algo in ALGORITHMS:
        return
    if algorithm.algo not in baselines:
        raise InputError(f"not a learner or a baseline; {suggest(algorithm.algo, [*ALGORITHMS, *baselines])}")
    if algorithm.options or algorithm.tune or algorithm.paper:
        raise InputError("a baseline has no hyperparameters")


def combinations(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def _scenarios(
    config: StudyConfig, folder: Path, overrides: Mapping[str, Any]
) -> Iterator[tuple[str, dict[str, Any], Any]]:
    load = game_named(config.env).load_scenario
    names: list[str] = []
    variants = combinations({key: values for key, values in config.vary.items() if key not in overrides})
    for source in config.scenarios:
        with within("scenarios"), contextlib.chdir(folder):
            loaded = [(vary, load(source, **{**config.overrides, **vary})) for vary in variants]
        name = getattr(loaded[0][1], "name", None) or str(source)
        if name in names:
            raise InputError(f"scenarios: two are called '{name}'; give each a `name` of its own")
        names.append(name)
        yield from ((name, vary, load(scenario, **overrides)) for vary, scenario in loaded)


def _trials(config: StudyConfig, algorithm: Algorithm, base: RunSpec, labels: Labels) -> Iterator[Cell]:
    tuning = config.tuning
    judge = Evaluate(tuning.evaluation.seeds)
    for tuned in combinations(algorithm.tune) if algorithm.tune else ():
        trial = labels._replace(stage=TUNING, tuned=tuned)
        yield from policy_cells(algorithm, base, trial, tuning.seeds, tuning.training_episodes, judge)


def _check_size(config: StudyConfig) -> None:
    def size(grid: Mapping[str, Sequence[Any]]) -> int:
        return math.prod(map(len, grid.values()))

    policies = sum(
        len(config.seeds) + size(each.tune) * len(config.tuning.seeds) for each in config.algorithms
    )
    if len(config.scenarios) * size(config.vary) * policies > MOST_CELLS:
        raise InputError(f"the grid has more than {MOST_CELLS:,} cells; split it into several studies")


def _check_unseen(key: str, evaluation: Evaluation, cells: Sequence[Cell], stage: str) -> None:
    for cell in cells:
        first, end = cell.spec.seed, cell.spec.seed + cell.training_episodes
        if cell.labels.stage == stage and max(first, evaluation.seed) < min(end, evaluation.seeds.stop):
            raise InputError(
                f"{key}.seed: a run trains on seeds {first} to {end - 1}, so it would be judged on episodes "
                f"that it has seen; move {evaluation.seed} outside that range"
            )
