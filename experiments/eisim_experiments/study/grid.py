"""From a study's settings to its cells. Whatever can be refused is refused here, before any work."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from eisim_agents.options import ALGORITHMS
from eisim_env.envs.catalogue import game_named
from eisim_env.errors import InputError, within
from eisim_env.settings import as_checked
from eisim_env.validation import suggest
from eisim_experiments.study.cells import FINAL, TUNING, Cell, Judge, Labels
from eisim_experiments.study.config import Algorithm, Evaluation, StudyConfig
from eisim_experiments.study.judging import Evaluate
from eisim_experiments.training.seeds import usual_episodes
from eisim_experiments.training.spec import RunSpec, default_training, run_spec

MOST_CELLS = 100_000


def grid_cells(
    config: StudyConfig, folder: Path, overrides: Mapping[str, Any], stages: Sequence[str]
) -> list[Cell]:
    """Paths in the settings are relative to `folder`, and those in `overrides` to the working directory."""
    _check_size(config)
    cells: list[Cell] = []
    for name, vary, scenario in _scenarios(config, folder, overrides):
        base = run_spec(scenario, env=game_named(config.env), seat=config.seat, rivals=config.rivals)
        baselines = list(base.training_problem().baselines())
        # One warning is enough for all its cells.
        base = dataclasses.replace(base, scenario=as_checked(base.scenario))
        before = len(cells)
        for algorithm in config.algorithms:
            labels = Labels(FINAL, name, vary, algorithm.label, {}, None)
            with within(f"algorithms: {algorithm.label}"):
                check_algorithm(algorithm, baselines)
                trials = list(_trials(config, algorithm, base, labels)) if TUNING in stages else []
                cells += trials
                if FINAL in stages:
                    candidates = tuple(trial.labels for trial in trials) if config.tuning.adopt else ()
                    judge = _judge(config.evaluation, base)
                    length = _Length(config.training_episodes, 1)
                    cells += _policy_cells(algorithm, base, labels, config.seeds, length, judge, candidates)
        _check_unseen(config, base, cells[before:])
    return cells


class _Length(NamedTuple):
    episodes: int | None
    share: float
    """Of the game's default length, where no episodes are given."""


def _judge(evaluation: Evaluation, base: RunSpec, *, is_tuning: bool = False) -> Evaluate:
    return Evaluate(evaluation.seed, evaluation.episodes or usual_episodes(base.scenario), is_tuning)


def _policy_cells(
    algorithm: Algorithm,
    base: RunSpec,
    labels: Labels,
    seeds: Sequence[int],
    length: _Length,
    judge: Judge,
    candidates: tuple[Labels, ...] = (),
) -> list[Cell]:
    """One cell for each seed of a learner. A baseline is not trained, so it has a single cell."""
    if algorithm.algo not in ALGORITHMS:
        return [Cell(labels, base, 0, judge, baseline=algorithm.algo)]
    episodes, options = length.episodes, {**algorithm.options, **labels.tuned}
    if episodes is None:
        episodes, markets = default_training(base.training_problem().game, algorithm.paper, length.share)
        options = {"markets": markets, **options}
    seating: dict[str, Any] = {"env": base.env, "seat": base.seat, "rivals": base.rivals}
    return [
        Cell(
            labels._replace(seed=seed),
            run_spec(
                base.scenario, algorithm.algo, options=options, paper=algorithm.paper, seed=seed, **seating
            ),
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
    judge, length = _judge(tuning.evaluation, base, is_tuning=True), _Length(tuning.training_episodes, 0.1)
    for tuned in combinations(algorithm.tune) if algorithm.tune else ():
        trial = labels._replace(stage=TUNING, tuned=tuned)
        yield from _policy_cells(algorithm, base, trial, tuning.seeds, length, judge)


def _check_size(config: StudyConfig) -> None:
    def size(grid: Mapping[str, Sequence[Any]]) -> int:
        return math.prod(map(len, grid.values()))

    policies = sum(
        len(config.seeds) + size(each.tune) * len(config.tuning.seeds) for each in config.algorithms
    )
    if len(config.scenarios) * size(config.vary) * policies > MOST_CELLS:
        raise InputError(f"the grid has more than {MOST_CELLS:,} cells; split it into several studies")


def _check_unseen(config: StudyConfig, base: RunSpec, cells: Sequence[Cell]) -> None:
    """`cells` are those of one scenario."""
    judges = {FINAL: _judge(config.evaluation, base), TUNING: _judge(config.tuning.evaluation, base)}
    seeds = {stage: set(judges[stage].seeds(base)) for stage in {cell.labels.stage for cell in cells}}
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
