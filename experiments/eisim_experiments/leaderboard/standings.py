"""From the results file to scores, and to tables of them."""

import html
import re
from collections.abc import Sequence

import numpy as np

from eisim_experiments.benchmark.statistics import Returns, normalized_iqm, ratio_of_means
from eisim_experiments.benchmark.v2 import stored
from eisim_experiments.benchmark.v2.measuring import DrawnMeasure
from eisim_experiments.benchmark.v2.rules import rules_of
from eisim_experiments.benchmark.v2.tasks import NOMINAL, SHIFTS, TUNING
from eisim_experiments.leaderboard.board import TASK_NAMED, Board, Entry, reward_in_words

Interval = tuple[float, float, float]
"""An estimate, and the ends of its 95 % interval."""
Row = dict[str, str]


def profits_of(entry: Entry, task: str, version: str = NOMINAL) -> np.ndarray:
    return np.array([run.relative_profit[version] for run in entry.tasks[task]])


def reference(task: str, name: str, version: str = NOMINAL) -> np.ndarray:
    return np.array(stored.relative_profits(TASK_NAMED[task], name)[version])


def score_of(entry: Entry, tasks: Sequence[str], version: str = NOMINAL) -> Interval | None:
    """The mean over those tasks; None unless the entry has played them all."""
    if not all(
        task in entry.tasks and all(version in run.relative_profit for run in entry.tasks[task])
        for task in tasks
    ):
        return None
    returns = [
        Returns(
            profits_of(entry, task, version),
            *(reference(task, end, version) for end in ("open_loop", "informed")),
        )
        for task in tasks
    ]
    score, interval = normalized_iqm(returns, trimmed_share=0)
    return None if score is None or interval is None else (score, *interval)


def best_learner(board: Board, task: str) -> Entry | None:
    """At the standard budget."""
    entries = [entry for entry in board.entries if entry.budget == "standard" and task in entry.tasks]
    free = [entry for entry in entries if "common_price_of" not in entry.settings]
    return max(free, key=lambda entry: profits_of(entry, task).mean(), default=None)


def best_rule(task: str, among: Sequence[str] | None = None) -> str:
    return max(among or rules_of(TASK_NAMED[task]), key=lambda name: reference(task, name, TUNING).mean())


def tables_of(board: Board) -> dict[str, list[Row]]:
    tables = {
        "Over the tasks played": [_overall(entry) for entry in board.entries],
        "Score by task": [
            {
                "policy": entry.name,
                **{short_name(task): _text(score_of(entry, [task]), False) for task in TASK_NAMED},
            }
            for entry in board.entries
        ],
        "The best learner's profit, as a multiple of others'": [
            _leads(board, entry, task) for task in TASK_NAMED if (entry := best_learner(board, task))
        ],
    }
    return {title: rows for title, rows in tables.items() if rows}


def short_name(task: str) -> str:
    own = TASK_NAMED[task]
    words = [
        "cep" * own.source.endswith("cep"),
        own.topology[0].upper(),
        own.track * (own.track != "centralized"),
    ]
    return " ".join(filter(None, words))


def format_markdown(tables: dict[str, list[Row]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cells) + " |\n"

    def as_text(name: str) -> str:
        marks = r"[\\|`*\[\]~]|(?<![^\W_])_|_(?![^\W_])"
        return re.sub(marks, lambda found: f"\\{found[0]}", html.escape(" ".join(name.split()), quote=False))

    parts = []
    for title, rows in tables.items():
        cells = (
            [
                as_text(text) if key in ("policy", "learner", "reward in team tasks") else text
                for key, text in row.items()
            ]
            for row in rows
        )
        parts.append(
            f"### {title}\n\n{line(list(rows[0]))}{'|---' * len(rows[0])}|\n{''.join(map(line, cells))}"
        )
    return "\n".join(parts)


def _overall(entry: Entry) -> Row:
    tasks = list(entry.tasks)
    return {
        "policy": entry.name,
        "budget": entry.budget or "-",
        "reward in team tasks": _reward_of(entry),
        "tasks": str(len(tasks)),
        "runs": str(min(map(len, entry.tasks.values()))),
        "score [95 %]": _text(score_of(entry, tasks)),
        **{shift.replace("_", " "): _text(score_of(entry, tasks, shift), False) for shift in SHIFTS},
    }


def _reward_of(entry: Entry) -> str:
    """That on which it was trained. In the other tasks, a seller has only its own profit to learn from."""
    settings, tasks = entry.settings, [TASK_NAMED[name] for name in entry.tasks]
    if "reward" in settings:
        return str(settings["reward"])
    if all(task.track != "team" for task in tasks) or entry.name in DrawnMeasure(tasks[-1]).baselines():
        return "-"
    # A study trains on the shared reward.
    return reward_in_words("shared", settings.get("own_share", 0)) if "algo" in settings else "not stated"


def _leads(board: Board, entry: Entry, task: str) -> Row:
    profits = profits_of(entry, task)
    plain = [name for name in rules_of(TASK_NAMED[task]) if name not in ("sales_feedback", "price_search")]
    others = {
        "open loop": "open_loop",
        "best of three usual rules": best_rule(task, plain),
        "best rule": best_rule(task),
    }
    leads = {
        title: _text(ratio_of_means(profits, reference(task, name)[None])) for title, name in others.items()
    }
    score = _text(score_of(entry, [task]))
    return {
        "task": short_name(task),
        "learner": entry.name,
        "score": score,
        **leads,
        "one price": _text(_over_one_price(board, task)),
    }


def _over_one_price(board: Board, task: str) -> Interval | None:
    """Of the first learner that was also held to one price, be it the best or not."""
    played = {entry.name: entry for entry in board.entries if task in entry.tasks}
    for held in played.values():
        if free := played.get(held.settings.get("common_price_of", "")):
            return ratio_of_means(profits_of(free, task), profits_of(held, task))
    return None


def _text(figure: Interval | None, with_interval: bool = True) -> str:
    if figure is None:
        return "-"
    estimate, low, high = (f"{round(value, 2) + 0:.2f}" for value in figure)
    return f"{estimate} [{low}, {high}]" if with_interval else estimate
