"""The results file. It holds what was measured; scores are worked out from the stored references."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from eisim_env.errors import InputError
from eisim_env.files.atomic import write_text
from eisim_env.files.versions import read_stored
from eisim_env.validation import Model, Name, suggest, validate
from eisim_experiments.benchmark.v2.tasks import EPISODES, FIGURE, NAME, NOMINAL, SHIFTS, TASKS, Budget

FORMAT_VERSION = 1
TASK_NAMED = {task.name: task for task in TASKS}
_DIGITS = 4


class Run(Model):
    steps: Annotated[int, Field(ge=0)] = 0
    relative_profit: dict[str, list[float]]
    """By version and episode."""
    means: dict[str, float] = Field(default_factory=dict)
    curve: list[tuple[int, float]] = Field(default_factory=list)
    """Steps, and the mean relative profit on the first episodes."""

    @model_validator(mode="after")
    def _has_whole_versions(self) -> Self:
        for version in dict.fromkeys((NOMINAL, *self.relative_profit)):
            if version not in (NOMINAL, *SHIFTS):
                raise ValueError(f"relative_profit: unknown version '{version}'; {suggest(version, SHIFTS)}")
            if (count := len(self.relative_profit.get(version, ()))) != EPISODES[version]:
                raise ValueError(f"relative_profit: {version} has {count} episodes, not {EPISODES[version]}")
        return self


class Entry(Model):
    name: Name
    budget: Budget | None = None
    """None for what is not trained, or does not say."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """For the reader, except that `common_price_of` names the entry to compare this one with."""
    tasks: Annotated[dict[str, Annotated[list[Run], Field(min_length=1)]], Field(min_length=1)]

    @model_validator(mode="after")
    def _has_known_tasks(self) -> Self:
        for name in self.tasks.keys() - TASK_NAMED:
            raise ValueError(f"tasks: {NAME} has no task '{name}'; {suggest(name, TASK_NAMED)}")
        return self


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
                update={"tasks": {name: tasks[name] for name in TASK_NAMED if name in tasks}}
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
    longest = max(
        (run for runs in measured.values() for run in runs), key=lambda run: run.get("training_steps", 0)
    )
    tasks = {task: [_run(run) for run in runs] for task, runs in measured.items()}
    if settings is None:
        in_teams = [run for task, runs in measured.items() if task.endswith("-team") for run in runs]
        rewards = {
            reward_in_words(run["reward"]["scope"], run["reward"].get("own_share", 0))
            for run in in_teams
            if "reward" in run
        }
        settings = {"reward": "; ".join(sorted(rewards))} if rewards else {}
    return validate(
        Entry,
        {"name": name, "budget": longest.get("budget"), "settings": settings, "tasks": tasks},
        name,
    )


def reward_in_words(scope: str, own_share: float) -> str:
    if scope == "seller":
        return "own profit"
    rest = "shared" if scope == "shared" else "the provider's"
    return f"{100 * own_share:g} % own, {100 - 100 * own_share:g} % {rest}" if own_share else rest


def _run(run: Mapping[str, Any]) -> dict[str, Any]:
    means = {
        name: values for name, values in run["versions"][NOMINAL].items() if name not in ("score", FIGURE)
    }
    return {
        "steps": run.get("training_steps", 0),
        FIGURE: {
            version: np.round(each[FIGURE], _DIGITS).tolist() for version, each in run["versions"].items()
        },
        "means": {name: float(f"{np.mean(values):.{_DIGITS}g}") for name, values in means.items()},
        "curve": [
            (point["steps"], round(float(np.mean(point[FIGURE])), _DIGITS)) for point in run.get("curve", ())
        ],
    }
