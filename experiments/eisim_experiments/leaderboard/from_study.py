"""A study of `eisim-v2` as entries of the results file, and its best policies as small files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from eisim_agents import load_policy
from eisim_agents.options import ALGORITHMS
from eisim_env.errors import InputError
from eisim_experiments.benchmark.v2.ground import ground_of
from eisim_experiments.benchmark.v2.sealing import sealed
from eisim_experiments.benchmark.v2.tasks import NAME, TUNING
from eisim_experiments.leaderboard.board import TASK_NAMED, Entry, entry_of
from eisim_experiments.study.results import Results


def entries_of(results: Results) -> list[Entry]:
    """Of the algorithms whose cells are all done."""
    _check_benchmark(results)
    settings: dict[str, dict[str, Any]] = {}
    for labels, result in results.finished:
        settings.setdefault(labels.algorithm, {}).update(_settings(result["settings"]))
    budgets = {name: entry_of(name, result).budget for name, result in results.benchmark_scores}
    for name, own in settings.items():
        if own.pop("is_common", False):
            alike = (other for other in budgets if other != name and budgets[other] == budgets.get(name))
            own["common_price_of"] = next(
                (other for other in alike if _learner(settings[other]) == _learner(own)), None
            )
    return [entry_of(name, result, settings[name]) for name, result in results.benchmark_scores]


def ship_best(results: Results, folder: Path, tell: Callable[[Path], object]) -> None:
    """For each task without a file there: of all runs on it, the best on the tuning episodes."""
    _check_benchmark(results)
    for name, task in TASK_NAMED.items():
        runs = [
            results.folder.cell_path(labels.name)
            for labels, result in results.finished
            if labels.scenario == name and labels.seed is not None and result["settings"]["env"] == task.game
        ]
        if runs and not (path := folder / f"{name}.npz").exists():
            policies, ground = [load_policy(run) for run in runs], ground_of(task, TUNING, False)
            earned = [ground.by_episode(sealed(each, ground.evaluator.game)).mean() for each in policies]
            policies[np.argmax(earned)].save(path)
            tell(path)


def _check_benchmark(results: Results) -> None:
    if results.manifest.benchmark != NAME:
        raise InputError(f"{results.folder.path}: this is not a study of {NAME}")


def _settings(cell: dict[str, Any]) -> dict[str, Any]:
    """Those of the learner that differ from its defaults."""
    if cell["algo"] not in ALGORITHMS:
        return {}
    defaults, scenario = ALGORITHMS[cell["algo"]]().model_dump(mode="json"), cell["scenario"]
    further = {
        "price_levels": scenario.get("price_levels"),
        "own_share": scenario.get("reward", {}).get("own_share"),
        "is_common": cell["env"] == "common_price",
    }
    options = {key: value for key, value in cell["options"].items() if value != defaults[key]}
    return {"algo": cell["algo"], **options, **{key: value for key, value in further.items() if value}}


def _learner(settings: dict[str, Any]) -> dict[str, Any]:
    """Without what only a team has."""
    return {key: value for key, value in settings.items() if key not in ("own_share", "share_parameters")}
