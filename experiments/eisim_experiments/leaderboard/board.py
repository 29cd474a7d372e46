"""The results file. It holds what was measured; scores are worked out from the stored references."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from eisim_env.errors import InputError, within
from eisim_env.files.atomic import write_text
from eisim_env.files.locking import taking_turns
from eisim_env.files.versions import read_stored
from eisim_env.validation import Model, Name, suggest, validate
from eisim_experiments.benchmark.catalogue import load_benchmark
from eisim_experiments.benchmark.definition import NOMINAL, Benchmark, Budget, DrawnTask
from eisim_experiments.study.results import Results

FORMAT_VERSION = 1
_DIGITS = 5


class Run(Model):
    steps: Annotated[int, Field(ge=0)] = 0
    options: dict[str, Any] = Field(default_factory=dict)
    """For the reader: the hyperparameters that differ from the learner's defaults."""
    returns: dict[str, list[float]] = Field(default_factory=dict)
    relative_profit: dict[str, list[float]] = Field(default_factory=dict)
    """One of these two has the task's metric, by version and episode."""
    means: dict[str, float] = Field(default_factory=dict)
    curve: list[tuple[int, float]] = Field(default_factory=list)
    """Steps, and the mean of that metric on the first episodes."""

    @property
    def by_version(self) -> dict[str, list[float]]:
        return self.returns or self.relative_profit


class Entry(Model):
    name: Name
    budget: Budget | None = None
    """None for what is not trained, or does not say."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """For the reader."""
    tasks: Annotated[dict[str, Annotated[list[Run], Field(min_length=1)]], Field(min_length=1)]


class Board(Model):
    format_version: Literal[1] = 1
    benchmark: Name = "eisim-v2"
    entries: tuple[Entry, ...] = ()

    @property
    def suite(self) -> Benchmark:
        return load_benchmark(self.benchmark)

    @model_validator(mode="after")
    def _has_whole_entries(self) -> Self:
        names, known = [entry.name for entry in self.entries], self.suite.tasks
        for entry in self.entries:
            if names.count(entry.name) > 1:
                raise ValueError(f"entries: two are called '{entry.name}'")
            for name, runs in entry.tasks.items():
                if name not in known:
                    hint = suggest(name, known)
                    raise ValueError(f"{entry.name}: tasks: {self.benchmark} has no task '{name}'; {hint}")
                for number, run in enumerate(runs):
                    _check_episodes(known[name], run, f"{entry.name}: tasks.{name}.{number}")
        return self


def _check_episodes(task: DrawnTask, run: Run, key: str) -> None:
    for version in dict.fromkeys((NOMINAL, *run.by_version)):
        if version not in (NOMINAL, *task.shifts):
            raise ValueError(f"{key}: unknown version '{version}'; {suggest(version, task.shifts)}")
        if (count := len(run.by_version.get(version, ()))) != len(task.seeds(version)):
            raise ValueError(f"{key}: {version} has {count} episodes, not {len(task.seeds(version))}")


def read_board(path: Path) -> Board:
    return read_stored(Board, path, FORMAT_VERSION)


def write_board(board: Board, path: Path) -> None:
    """A list of numbers takes one line."""
    text = json.dumps(board.model_dump(mode="json"), indent=1, ensure_ascii=False)
    numbers = re.compile(r"\[\n[-\d.e,\s]+\]")
    write_text(path, numbers.sub(lambda found: "".join(found[0].split()), text) + "\n")


def add_entries(path: Path, new: Board, *, replace: bool) -> Board:
    """To that file, which need not exist. Other processes may be adding theirs."""
    with taking_turns(path.parent):
        board = read_board(path) if path.exists() else Board(benchmark=new.benchmark)
        with within(path):
            board = with_entries(board, new, replace=replace)
        write_board(board, path)
    return board


def with_entries(board: Board, new: Board, *, replace: bool = False) -> Board:
    """An entry of a known name gains tasks. It loses figures only with `replace`."""
    if new.benchmark != board.benchmark:
        raise InputError(f"benchmark: these scores are for {new.benchmark}, not {board.benchmark}")
    known = {entry.name: entry for entry in board.entries}
    for entry in new.entries:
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
                update={"tasks": {name: tasks[name] for name in board.suite.tasks if name in tasks}}
            )
        known[entry.name] = entry
    return Board(benchmark=board.benchmark, entries=tuple(known.values()))


def board_of(name: str, result: Mapping[str, Any], settings: Mapping[str, Any] | None = None) -> Board:
    """With one entry, from what `score` returns."""
    suite = load_benchmark(result["benchmark"])
    measured = {task: figures["runs"] for task, figures in result["tasks"].items()}
    rewards = {_reward_of(suite.tasks[task], run) for task, runs in measured.items() for run in runs} - {""}
    budgets = {run.get("budget") for runs in measured.values() for run in runs}
    entry = {
        "name": name,
        "budget": next((each for each in (None, "full", "standard", "quick") if each in budgets), None),
        "settings": ({"reward": "; ".join(sorted(rewards))} if rewards else {}) | dict(settings or {}),
        "tasks": {
            task: [_run(run, suite.tasks[task].metric) for run in runs] for task, runs in measured.items()
        },
    }
    return validate(Board, {"benchmark": suite.name, "entries": [entry]}, name)


def _reward_of(task: DrawnTask, run: Mapping[str, Any]) -> str:
    """That from which a run of ours learned, in words. A task with a skill fixes it."""
    if "reward" not in run or not (task.skill or task.track == "team"):
        return ""
    if task.skill:
        return "the task's" if run.get("is_on_track") else "off the track"
    return reward_in_words(run["reward"]["scope"], run["reward"].get("own_share", 0))


def reward_in_words(scope: str, own_share: float) -> str:
    if scope == "seller":
        return "own profit"
    rest = "shared" if scope == "shared" else "the provider's"
    return f"{100 * own_share:g} % own, {100 - 100 * own_share:g} % {rest}" if own_share else rest


def _run(run: Mapping[str, Any], metric: str) -> dict[str, Any]:
    others = {**run["versions"][NOMINAL], "exploitability": run.get("exploitability")}
    means = {
        name: np.mean(np.array(each, float)) for name, each in others.items() if name not in ("score", metric)
    }
    return {
        "steps": run.get("training_steps", 0),
        "options": run.get("options", {}),
        metric if metric in Run.model_fields else "returns": {
            version: list(map(_rounded, each[metric])) for version, each in run["versions"].items()
        },
        "means": {name: _rounded(mean) for name, mean in means.items() if np.isfinite(mean)},
        "curve": [(point["steps"], _rounded(np.mean(point[metric]))) for point in run.get("curve", ())],
    }


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def board_of_study(results: Results) -> Board:
    """An algorithm has the tasks on which all its runs are done."""
    if not (benchmark := results.manifest.benchmark):
        raise InputError(f"{results.folder.path}: this is not a study of a benchmark")
    board = Board(benchmark=load_benchmark(benchmark).name)
    unfinished = {(labels.algorithm, labels.scenario) for labels, result in results.cells if not result}
    for _, labels, entry in results.entries():
        if (labels.algorithm, labels.scenario) not in unfinished:
            result = {"benchmark": benchmark, "tasks": {labels.scenario: {"runs": entry.runs}}}
            board = with_entries(board, board_of(labels.algorithm, result))
    return board
