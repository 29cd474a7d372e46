"""From the results file to scores, and to tables and plots of them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eisim_env.files.atomic import write_text
from eisim_experiments.benchmark.baselines import BLIND, rules_of
from eisim_experiments.benchmark.definition import CURVE_EPISODES, NOMINAL, TUNING, DrawnTask
from eisim_experiments.benchmark.summary import Interval, Returns, normalized_iqm, ratio_of_means
from eisim_experiments.benchmark.v2.tasks import NAME, benchmark
from eisim_experiments.leaderboard.board import Board, Entry, reward_in_words
from eisim_experiments.tables import Row, as_frame, format_markdown

FILES = (f"{NAME}.md", f"{NAME}-scores.png", f"{NAME}-curves.png")
_USUAL_RULES = ("load_feedback", "demand_threshold", "undercutting")


def score_of(entry: Entry, tasks: Sequence[DrawnTask], version: str = NOMINAL) -> Interval | None:
    """The mean over those tasks; None unless the entry has played them all."""
    played = [entry.tasks.get(task.name) for task in tasks]
    if not all(runs and all(version in run.relative_profit for run in runs) for runs in played):
        return None
    returns = [
        Returns(
            _profits(entry, task, version), *(task.reference(end)[version] for end in (task.low, task.high))
        )
        for task in tasks
    ]
    score, interval = normalized_iqm(returns, trimmed_share=0)
    return None if score is None or interval is None else (score, *interval)


def tables_of(board: Board) -> dict[str, list[Row]]:
    tasks = benchmark().select(None)
    tables = {
        "Over the tasks played": [_overall(entry) for entry in board.entries],
        "Score by task": [
            {"policy": entry.name} | {_short(task): _text(score_of(entry, [task]), False) for task in tasks}
            for entry in board.entries
        ],
        "The best learner's profit, as a multiple of others'": [
            row for task in tasks if (row := _leads(board, task))
        ],
    }
    return {title: rows for title, rows in tables.items() if rows}


def format_standings(board: Board) -> str:
    named = ("policy", "learner", "reward in team tasks")
    tables = tables_of(board).items()
    return "\n".join(f"### {title}\n\n{format_markdown(as_frame(rows), named)}" for title, rows in tables)


def write_standings(board: Board, folder: Path) -> None:
    from eisim_experiments.plots.common import save
    from eisim_experiments.plots.scores import plot_curves, plot_scores

    tables, scores, curves = (folder / name for name in FILES)
    write_text(tables, format_standings(board))
    tasks, entries = benchmark().select(None), board.entries
    by_task = {_short(task): [score_of(entry, [task]) for entry in entries] for task in tasks}
    label = "score on test maps, with its 95 % interval: 0 is open loop, and 1 the informed reference"
    policies = {entry.name: bool(entry.budget) for entry in entries}
    save(plot_scores(policies, by_task, label), scores, dpi=90)
    save(plot_curves({_short(task): _curves(board, task) for task in tasks}), curves, dpi=90)


def _curves(board: Board, task: DrawnTask) -> tuple[float, dict[str, np.ndarray]]:
    """The best rule's score, and each learner's points by run, as steps and score."""
    names = (task.low, task.high, _best_rule(task))
    low, high, rule = (task.reference(name)[NOMINAL][:CURVE_EPISODES].mean() for name in names)
    learners = {}
    for entry in (entry for entry in board.entries if entry.budget):
        curves = [run.curve for run in entry.tasks.get(task.name, ()) if run.curve]
        points = learners[entry.name] = np.array([curve[: min(map(len, curves))] for curve in curves])
        if curves:
            points[..., 1] = (points[..., 1] - low) / (high - low)
    return (rule - low) / (high - low), learners


def _profits(entry: Entry, task: DrawnTask, version: str = NOMINAL) -> np.ndarray:
    return np.array([run.relative_profit[version] for run in entry.tasks[task.name]])


def _best_rule(task: DrawnTask, among: Sequence[str] | None = None) -> str:
    rules = [name for name in rules_of(task) if name not in BLIND and (among is None or name in among)]
    return max(rules, key=lambda name: task.reference(name)[TUNING].mean())


def _short(task: DrawnTask) -> str:
    track = task.track * (task.track != "centralized")
    return " ".join(filter(None, ["cep" * task.source.endswith("cep"), task.topology[0].upper(), track]))


def _overall(entry: Entry) -> Row:
    tasks = benchmark().select(entry.tasks)
    return {
        "policy": entry.name,
        "budget": entry.budget or "-",
        "reward in team tasks": _reward_of(entry, tasks),
        "tasks": str(len(tasks)),
        "runs": str(min(map(len, entry.tasks.values()))),
        "score [95 %]": _text(score_of(entry, tasks)),
        **{shift.replace("_", " "): _text(score_of(entry, tasks, shift), False) for shift in tasks[0].shifts},
    }


def _reward_of(entry: Entry, tasks: Sequence[DrawnTask]) -> str:
    """That on which it was trained. In the other tasks, a seller has only its own profit to learn from."""
    if "reward" in (settings := entry.settings):
        return str(settings["reward"])
    if all(task.track != "team" for task in tasks) or entry.name in tasks[-1].baselines:
        return "-"
    # A study trains on the shared reward.
    return reward_in_words("shared", settings.get("own_share", 0)) if "algo" in settings else "not stated"


def _leads(board: Board, task: DrawnTask) -> Row | None:
    """Of the best learner at the standard budget. `one price` is of the first that was also held to one."""
    played = {entry.name: entry for entry in board.entries if task.name in entry.tasks}
    learners = [
        each
        for each in played.values()
        if each.budget == "standard" and "common_price_of" not in each.settings
    ]
    if not learners:
        return None
    best = max(learners, key=lambda entry: _profits(entry, task).mean())
    row = {"task": _short(task), "learner": best.name, "score": _text(score_of(best, [task]))}
    for title, name in (
        ("open loop", task.low),
        ("best of three usual rules", _best_rule(task, _USUAL_RULES)),
        ("best rule", _best_rule(task)),
    ):
        row[title] = _text(ratio_of_means(_profits(best, task), task.reference(name)[NOMINAL][None]))
    for held in played.values():
        if free := played.get(held.settings.get("common_price_of", "")):
            return row | {"one price": _text(ratio_of_means(_profits(free, task), _profits(held, task)))}
    return row | {"one price": "-"}


def _text(value: Interval | None, with_interval: bool = True) -> str:
    if value is None:
        return "-"
    estimate, low, high = (f"{round(each, 2) + 0:.2f}" for each in value)
    return f"{estimate} [{low}, {high}]" if with_interval else estimate
