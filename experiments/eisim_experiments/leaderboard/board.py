"""The results file. It holds what was measured; scores are worked out from the stored references."""

import itertools
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from eisim_agents.options import ALGORITHMS
from eisim_env.errors import InputError, within
from eisim_env.files.atomic import write_text
from eisim_env.files.locking import taking_turns
from eisim_env.files.versions import read_stored
from eisim_env.validation import Model, Name, suggest, validate
from eisim_experiments.benchmark.definition import (
    NOMINAL,
    Budget,
    DrawnTask,
)
from eisim_experiments.benchmark.v2.tasks import NAME, benchmark
from eisim_experiments.study.results import Results

FORMAT_VERSION = 1
_METRIC, _DIGITS = "relative_profit", 4


class Run(Model):
    steps: Annotated[int, Field(ge=0)] = 0
    relative_profit: dict[str, list[float]]
    """By version and episode."""
    means: dict[str, float] = Field(default_factory=dict)
    curve: list[tuple[int, float]] = Field(default_factory=list)
    """Steps, and the mean relative profit on the first episodes."""


class Entry(Model):
    name: Name
    budget: Budget | None = None
    """None for what is not trained, or does not say."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """For the reader, except that `common_price_of` names the entry to compare this one with."""
    tasks: Annotated[dict[str, Annotated[list[Run], Field(min_length=1)]], Field(min_length=1)]

    @model_validator(mode="after")
    def _has_known_tasks_in_whole(self) -> Self:
        known = benchmark().tasks
        for name, runs in self.tasks.items():
            if name not in known:
                raise ValueError(f"tasks: {NAME} has no task '{name}'; {suggest(name, known)}")
            for number, run in enumerate(runs):
                _check_episodes(known[name], run, f"tasks.{name}.{number}.{_METRIC}")
        return self


def _check_episodes(task: DrawnTask, run: Run, key: str) -> None:
    for version in dict.fromkeys((NOMINAL, *run.relative_profit)):
        if version not in (NOMINAL, *task.shifts):
            raise ValueError(f"{key}: unknown version '{version}'; {suggest(version, task.shifts)}")
        if (count := len(run.relative_profit.get(version, ()))) != len(task.seeds(version)):
            raise ValueError(f"{key}: {version} has {count} episodes, not {len(task.seeds(version))}")


class Board(Model):
    format_version: Literal[1] = 1
    benchmark: Literal["eisim-v2"] = "eisim-v2"
    entries: tuple[Entry, ...] = ()

    @model_validator(mode="after")
    def _has_each_name_once(self) -> Self:
        names = [entry.name for entry in self.entries]
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f"entries: two are called '{name}'")
        return self


def read_board(path: Path) -> Board:
    return read_stored(Board, path, FORMAT_VERSION)


def write_board(board: Board, path: Path) -> None:
    """A list of numbers takes one line."""
    text = json.dumps(board.model_dump(mode="json"), indent=1, ensure_ascii=False)
    numbers = re.compile(r"\[\n[-\d.e,\s]+\]")
    write_text(path, numbers.sub(lambda found: "".join(found[0].split()), text) + "\n")


def add_entries(path: Path, entries: Iterable[Entry], *, replace: bool) -> Board:
    """To that file, which need not exist. Other processes may be adding theirs."""
    with taking_turns(path.parent):
        board = read_board(path) if path.exists() else Board()
        with within(path):
            board = with_entries(board, entries, replace=replace)
        write_board(board, path)
    return board


def with_entries(board: Board, entries: Iterable[Entry], *, replace: bool = False) -> Board:
    """An entry of a known name gains tasks. It loses figures only with `replace`."""
    known = {entry.name: entry for entry in board.entries}
    for entry in entries:
        if (old := known.get(entry.name)) is not None:
            if "reward" in old.settings.keys() ^ entry.settings.keys():  # only team tasks tell of it
                stated = {"reward": (old.settings | entry.settings)["reward"]}
                old, entry = (
                    each.model_copy(update={"settings": each.settings | stated}) for each in (old, entry)
                )
            is_same = (old.budget, old.settings) == (entry.budget, entry.settings)
            if not replace and not (
                is_same and all(old.tasks.get(task, runs) == runs for task, runs in entry.tasks.items())
            ):
                raise InputError(
                    f"'{entry.name}' has other results here; choose another name, or add --replace"
                )
            tasks = (old.tasks if is_same else {}) | entry.tasks
            entry = entry.model_copy(
                update={"tasks": {name: tasks[name] for name in benchmark().tasks if name in tasks}}
            )
        known[entry.name] = entry
    return Board(entries=tuple(known.values()))


def entry_of(name: str, result: Mapping[str, Any], settings: Mapping[str, Any] | None = None) -> Entry:
    """From what `score` returns."""
    if (found := result.get("benchmark")) != NAME:
        raise InputError(
            f"benchmark: these scores are for {found}, not {NAME}; score with --benchmark {NAME}"
        )
    measured = {task: figures["runs"] for task, figures in result["tasks"].items()}
    longest = max(itertools.chain(*measured.values()), key=lambda run: run.get("training_steps", 0))
    tasks = {task: [_run(run) for run in runs] for task, runs in measured.items()}
    if settings is None:
        in_teams = [run for task, runs in measured.items() if task.endswith("-team") for run in runs]
        rewards = {
            reward_in_words(run["reward"]["scope"], run["reward"].get("own_share", 0))
            for run in in_teams
            if "reward" in run
        }
        settings = {"reward": "; ".join(sorted(rewards))} if rewards else {}
    fields = {"name": name, "budget": longest.get("budget"), "settings": settings, "tasks": tasks}
    return validate(Entry, fields, name)


def reward_in_words(scope: str, own_share: float) -> str:
    if scope == "seller":
        return "own profit"
    rest = "shared" if scope == "shared" else "the provider's"
    return f"{100 * own_share:g} % own, {100 - 100 * own_share:g} % {rest}" if own_share else rest


def _run(run: Mapping[str, Any]) -> dict[str, Any]:
    means = {
        name: values for name, values in run["versions"][NOMINAL].items() if name not in ("score", _METRIC)
    }
    return {
        "steps": run.get("training_steps", 0),
        _METRIC: {
            version: np.round(each[_METRIC], _DIGITS).tolist() for version, each in run["versions"].items()
        },
        "means": {name: float(f"{np.mean(values):.{_DIGITS}g}") for name, values in means.items()},
        "curve": [
            (point["steps"], round(float(np.mean(point[_METRIC])), _DIGITS)) for point in run.get("curve", ())
        ],
    }


def entries_of(results: Results) -> list[Entry]:
    """From a study, of the algorithms whose cells are all done."""
    results.check_benchmark(NAME)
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
