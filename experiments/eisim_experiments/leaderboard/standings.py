"""From the results file to scores, and to tables and plots of them."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from eisim_env.errors import InputError
from eisim_env.files.atomic import write_text
from eisim_env.validation import suggest
from eisim_experiments.benchmark.definition import CURVE_EPISODES, NOMINAL, Budget, DrawnTask
from eisim_experiments.benchmark.summary import Interval, Returns, normalized_iqm, paired_lead
from eisim_experiments.leaderboard.board import Board, Entry, reward_in_words
from eisim_experiments.tables import Row, as_frame, format_markdown

Scores = dict[str, np.ndarray]
"""By run and test episode."""
BEST_RULE = "best rule"
_LEAST_LOSS, _LEAST_IN_NOISES, _COMPETENT = 0.1, 3, 0.2
_NAMED = (
    "policy",
    "learner",
    "rule or longer training",
    "reward in team tasks",
    "with it",
    "without it",
    "first",
    "second",
)


def files_of(board: Board) -> list[str]:
    return [board.benchmark + ending for ending in (".md", "-scores.png", "-curves.png")]


def score_of(entry: Entry, tasks: Sequence[DrawnTask], version: str = NOMINAL) -> Interval | None:
    """The mean over those tasks; None unless the entry has played them all."""
    played = [entry.tasks.get(task.name) for task in tasks]
    if not all(runs and all(version in run.by_version for run in runs) for runs in played):
        return None
    returns = [
        Returns(
            _returns(entry, task, version), *(task.reference(end)[version] for end in (task.low, task.high))
        )
        for task in tasks
    ]
    score, interval = normalized_iqm(returns, trimmed_share=0)
    return None if score is None or interval is None else (score, *interval)


def scores_on(board: Board, task: DrawnTask) -> Scores:
    """Of the entries that have played it, and of its stored baselines."""
    stored = [name for name, each in task.baselines.items() if each.kind != "other"]
    returns = {name: task.reference(name)[NOMINAL][np.newaxis] for name in stored}
    returns |= {entry.name: _returns(entry, task) for entry in board.entries if task.name in entry.tasks}
    low, high = (task.reference(end)[NOMINAL] for end in (task.low, task.high))
    scores = {name: (each - low) / (high - low).mean() for name, each in returns.items()}
    return scores | {BEST_RULE: scores[task.best("rule")]}


def comparison(board: Board, first: str, second: str) -> list[Row]:
    """A row for each task that both have played, and one for the mean over these."""
    by_task = {name: scores_on(board, task) for name, task in board.suite.tasks.items()}
    known = list(dict.fromkeys(itertools.chain(*by_task.values())))
    for name in (name for name in (first, second) if name not in known):
        raise InputError(f"there is no file, entry or baseline '{name}'; {suggest(name, known)}")
    pairs = {
        task: [(own[first], own[second])] for task, own in by_task.items() if {first, second} <= own.keys()
    }
    if not pairs:
        raise InputError(f"{first} and {second} have no task in common")
    if len(pairs) > 1:
        pairs["mean"] = [pair for (pair,) in pairs.values()]
    return [
        {
            "task": task,
            first: _number(np.mean([ours.mean() for ours, _ in own]), 3),
            second: _number(np.mean([theirs.mean() for _, theirs in own]), 3),
            "difference [95 %]": _text(paired_lead(own), digits=3),
        }
        for task, own in pairs.items()
    ]


def tables_of(board: Board) -> dict[str, list[Row]]:
    tasks = board.suite.select(None)
    scores = {task: scores_on(board, task) for task in tasks}
    names = [*(entry.name for entry in board.entries), BEST_RULE]
    tables = {
        "Over the tasks played": [_overall(board, entry) for entry in board.entries],
        "Score by task": [
            {"policy": name} | {_short(task): _mean_text(scores[task].get(name)) for task in tasks}
            for name in names
        ],
        "What is left to learn": [row for task in tasks if (row := _room(board, task, scores[task]))],
        "Admissions": [_admission(board, task, scores[task]) for task in tasks if task.skill],
        "Algorithms that swap places": _swaps(board, scores),
        "How much the tasks have in common": _first_component(board, scores),
    }
    return {title: rows for title, rows in tables.items() if rows and board.entries}


def format_standings(board: Board) -> str:
    tables = tables_of(board).items()
    return "\n".join(f"### {title}\n\n{format_markdown(as_frame(rows), _NAMED)}" for title, rows in tables)


def write_standings(board: Board, folder: Path) -> None:
    from eisim_experiments.plots.common import save
    from eisim_experiments.plots.scores import plot_curves, plot_scores

    tables, scores, curves = (folder / name for name in files_of(board))
    write_text(tables, format_standings(board))
    tasks = board.suite.select(None)
    entries = [entry for entry in board.entries if not _is_ablation(entry)] or board.entries
    by_task = {_short(task): [score_of(entry, [task]) for entry in entries] for task in tasks}
    policies = {entry.name: bool(entry.budget) for entry in entries}
    label = "score on the test episodes, with its 95 % interval; 0 is a blind policy, and 1 the reference"
    save(plot_scores(policies, by_task, label), scores, dpi=90)
    save(plot_curves({_short(task): _curves(entries, task) for task in tasks}), curves, dpi=90)


def _curves(entries: Iterable[Entry], task: DrawnTask) -> tuple[float, dict[str, np.ndarray]]:
    """The best rule's score, and each learner's points by run, as steps and score."""
    names = (task.low, task.high, task.best("rule"))
    low, high, rule = (task.reference(name)[NOMINAL][:CURVE_EPISODES].mean() for name in names)
    learners = {}
    for entry in (entry for entry in entries if entry.budget):
        curves = [run.curve for run in entry.tasks.get(task.name, ()) if run.curve]
        points = learners[entry.name] = np.array([curve[: min(map(len, curves))] for curve in curves])
        if curves:
            points[..., 1] = (points[..., 1] - low) / (high - low)
    return (rule - low) / (high - low), learners


def _returns(entry: Entry, task: DrawnTask, version: str = NOMINAL) -> np.ndarray:
    return np.array([run.by_version[version] for run in entry.tasks[task.name]])


def _short(task: DrawnTask) -> str:
    return task.name.removeprefix("district-")


def _overall(board: Board, entry: Entry) -> Row:
    tasks, settings = board.suite.select(entry.tasks), entry.settings
    reward = "not stated"
    if all(task.track != "team" for task in tasks) or entry.name in tasks[-1].baselines:
        reward = "-"
    elif "algo" in settings:  # as release 0.2 stored a study's entries
        reward = reward_in_words("shared", settings.get("own_share", 0))
    return {
        "policy": entry.name,
        "budget": entry.budget or "-",
        "reward in team tasks": str(settings.get("reward", reward)),
        "tasks": str(len(tasks)),
        "runs": str(min(map(len, entry.tasks.values()))),
        "score [95 %]": _text(score_of(entry, tasks)),
        **{shift.replace("_", " "): _text(score_of(entry, tasks, shift), False) for shift in tasks[0].shifts},
    }


def _is_ablation(entry: Entry) -> bool:
    return "-without-" in entry.name


def _learners(board: Board, task: DrawnTask, budget: Budget = "standard") -> list[str]:
    entries = (each for each in board.entries if each.budget == budget and not _is_ablation(each))
    return [each.name for each in entries if task.name in each.tasks]


def _best(scores: Scores, names: Iterable[str]) -> str | None:
    return max((name for name in names if name in scores), key=lambda name: scores[name].mean(), default=None)


def _room(board: Board, task: DrawnTask, scores: Scores) -> Row | None:
    """The best learner at the standard budget, against the best rule or training of the full budget."""
    if not (best := _best(scores, _learners(board, task))):
        return None
    known = str(_best(scores, [task.best("rule"), *_learners(board, task, "full")]))
    return {
        "task": _short(task),
        "learner": best,
        "score": _mean_text(scores[best]),
        "rule or longer training": known,
        "its score": _mean_text(scores[known]),
        "its lead [95 %]": _text(paired_lead([(scores[known], scores[best])])),
    }


def _admission(board: Board, task: DrawnTask, scores: Scores) -> Row:
    """The noise is the standard deviation between the runs of the best learner, with the skill or without."""
    learners = [entry.name for entry in board.entries if entry.budget == "standard"]
    rules = [name for name, each in task.baselines.items() if each.kind == "rule"]
    skilled = [name for name in (*learners, *rules) if name not in task.without_skill]
    ours, theirs = str(_best(scores, skilled)), str(_best(scores, [task.low, *task.without_skill]))
    bests = (_best(scores, set(names) & set(learners)) for names in (skilled, task.without_skill))
    noises = [scores[name].mean(axis=1).std(ddof=1) for name in bests if name and len(scores[name]) > 1]
    loss = scores[ours].mean() - scores[theirs].mean()
    is_enough = loss >= max([_LEAST_LOSS, *(_LEAST_IN_NOISES * each for each in noises)])
    is_shown = noises and {*task.without_skill} <= scores.keys()
    return {
        "task": task.name,
        "skill": task.skill,
        "with it": f"{ours} {_mean_text(scores[ours])}",
        "without it": f"{theirs} {_mean_text(scores[theirs])}",
        "loss": _number(loss),
        "noise": _number(max(noises), 3) if noises else "-",
        "admitted": ("yes" if is_shown else "not yet shown") if is_enough else "no",
    }


def _swaps(board: Board, scores: dict[DrawnTask, Scores]) -> list[Row]:
    """The three pairs of learners of which each is most surely ahead on some task."""
    found = []
    for pair in itertools.combinations([entry.name for entry in board.entries], 2):
        tasks = [task for task in scores if {*pair} <= {*_learners(board, task)}]
        leads = {task.name: paired_lead([(scores[task][pair[0]], scores[task][pair[1]])]) for task in tasks}
        ahead, behind = (
            max(leads, key=lambda name: leads[name][1], default=""),
            min(leads, key=lambda name: leads[name][2], default=""),
        )
        if leads and (margin := min(leads[ahead][1], -leads[behind][2])) > 0:
            row = {
                "first": pair[0],
                "second": pair[1],
                "the first is ahead on": ahead,
                "by": _text(leads[ahead]),
            }
            found.append((margin, row | {"and behind on": behind, "with": _text(leads[behind])}))
    return [row for _, row in sorted(found, key=lambda each: -each[0])[:3]]


def _first_component(board: Board, scores: dict[DrawnTask, Scores]) -> list[Row]:
    """Among the learners with a mean score of 0.2 or more, in the largest table of scores without gaps."""
    learners = {task: _learners(board, task) for task in scores}
    tasks, tables = sorted(scores, key=lambda task: -len(learners[task])), []
    for own in (tasks[:count] for count in range(3, len(tasks) + 1)):
        names = [name for name in learners[own[0]] if all(name in learners[task] for task in own)]
        tables.append(np.array([[scores[task][name].mean() for task in own] for name in names]))
    competent = [row for row in max(tables, key=np.size, default=()) if row.mean() >= _COMPETENT]
    if len(competent) < 3:
        return []
    variances = np.linalg.svd(competent - np.mean(competent, axis=0), compute_uv=False) ** 2
    return [
        {
            "learners": str(len(competent)),
            "tasks": str(len(competent[0])),
            "variance in the first principal component": f"{100 * variances[0] / variances.sum():.0f} %",
        }
    ]


def _mean_text(scores: np.ndarray | None) -> str:
    return "-" if scores is None else _number(scores.mean())


def _number(value: float, digits: int = 2) -> str:
    return f"{round(value, digits) + 0:.{digits}f}"


def _text(value: Interval | None, with_interval: bool = True, digits: int = 2) -> str:
    if value is None:
        return "-"
    estimate, low, high = (_number(each, digits) for each in value)
    return f"{estimate} [{low}, {high}]" if with_interval else estimate
